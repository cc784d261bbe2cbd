#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <span>

#include "absl/status/statusor.h"

namespace varve {

// Puts the next bytes of a stream into a buffer that is not empty, and returns how many: 0 only at
// the end of the stream.
using ByteSource = std::function<absl::StatusOr<size_t>(std::span<char> buffer)>;

// Decompresses a gzip stream of any number of members, in about 200 KiB. Not thread-safe.
class GzipReader {
 public:
  explicit GzipReader(ByteSource source);
  GzipReader(const GzipReader&) = delete;
  GzipReader& operator=(const GzipReader&) = delete;
  ~GzipReader();

  // As a ByteSource. Fails with the source's error, or with INVALID_ARGUMENT if the stream is
  // damaged or cut short. Checksums come last, so use nothing until this has returned 0.
  absl::StatusOr<size_t> Read(std::span<char> buffer);

 private:
  struct State;
  enum class Place { kBetweenMembers, kInHeader, kInData };

  // Makes what progress the input at hand allows, and returns the number of bytes put out.
  absl::StatusOr<size_t> Inflate(std::span<char> buffer);

  const ByteSource source_;
  const std::unique_ptr<State> state_;
  Place place_ = Place::kBetweenMembers;
};

}  // namespace varve
