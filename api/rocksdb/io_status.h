// barefs's errors as RocksDB's.
#pragma once

#include <rocksdb/io_status.h>

#include "base/result.h"

namespace barefs::rocks {

// RocksDB acts on the same two codes when they come from the kernel.
inline rocksdb::IOStatus io_status(const Error& error) {
  if (error.code == ENOENT) return rocksdb::IOStatus::PathNotFound(error.describe());
  if (error.code != ENOSPC) return rocksdb::IOStatus::IOError(error.describe());
  rocksdb::IOStatus full = rocksdb::IOStatus::NoSpace(error.describe());
  full.SetRetryable(true);
  return full;
}

template <class T>
rocksdb::IOStatus io_status(const Result<T>& result) {
  return result ? rocksdb::IOStatus::OK() : io_status(result.error());
}

// RocksDB takes a call's value through a pointer.
template <class T, class Out>
rocksdb::IOStatus deliver(Result<T> result, Out* out) {
  if (result) *out = std::move(*result);
  return io_status(result);
}

}  // namespace barefs::rocks
