// The kernels that a scan can run. A kernel turns one piece of a stream into a short result,
// without knowing what came before it; the host joins the results in order.
//
// To add one: give it a KernelId and a case in load_kernel().
#pragma once

#include <cstdint>
#include <functional>

#include "base/bytes.h"
#include "base/result.h"

namespace barefs {

enum class KernelId : uint8_t {
  count_word = 1,  // The argument is the word. WordCounter::add_result() takes the results.
};

struct KernelCall {
  KernelId id = KernelId::count_word;
  Bytes argument;
};

using Kernel = std::function<Bytes(ByteView piece)>;

// For devices. Fails with ENOTSUP.
Result<Kernel> load_kernel(const KernelCall& call);

}  // namespace barefs
