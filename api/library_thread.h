// The library works on threads of its own, which keep out of the host program's way: they take none
// of its signals, and an event loop's settings stay off the program's threads.
#pragma once

#include <functional>
#include <optional>
#include <thread>

#include "base/try.h"

namespace barefs::api {

using ThreadBody = std::function<void(const std::stop_token&)>;

// Fails unless the process can also have the further threads and descriptors that a volume takes,
// since the core cannot report a lack of those.
Result<std::jthread> start_library_thread(ThreadBody body);

template <class T>
Result<T> run_on_library_thread(const std::function<Result<T>()>& work) {
  std::optional<Result<T>> result;
  TRY_ASSIGN(std::jthread thread,
             start_library_thread([&](const auto& /*stop*/) { result.emplace(work()); }));
  thread.join();
  return std::move(result).value();
}

}  // namespace barefs::api
