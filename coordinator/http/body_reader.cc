#include "coordinator/http/body_reader.h"

#include <algorithm>
#include <string>

#include "absl/strings/ascii.h"
#include "common/limits.h"
#include "common/status.h"
#include "common/text.h"
#include "snappy.h"

namespace varve {
namespace {

// A body of unknown size is given room this much at a time.
constexpr uint64_t kStepBytes = uint64_t{256} << 10;

size_t PooledBuffers(const MemoryBudget& budget) {
  constexpr uint64_t kMost = 8;
  return std::min(budget.limit() / 16 / BufferPool::kMaxKeptBytes, kMost);
}

// A value as short as "v=1" becomes a word in a column, in a record and in their copies. Judged by
// samples, to spare the body a pass.
uint64_t MemoryForLines(std::string_view text) {
  constexpr size_t kSampleBytes = 1 << 10;
  constexpr size_t kStride = 32 * kSampleBytes;
  constexpr uint64_t kPerValue = 40;
  constexpr uint64_t kPerLine = 64;
  uint64_t bytes = 0;
  for (size_t at = 0; at + kStride <= text.size(); at += kStride) {
    const std::string_view sample = text.substr(at, kSampleBytes);
    bytes +=
        kPerValue * std::ranges::count(sample, '=') + kPerLine * std::ranges::count(sample, '\n');
  }
  return text.size() + bytes * (kStride / kSampleBytes);
}

std::string EncodingOf(const HttpRequest& request) {
  return absl::AsciiStrToLower(ToAbsl(request.Header("Content-Encoding")));
}

absl::Status BadEncoding(std::string_view encoding, std::string_view supported) {
  return absl::UnimplementedError(
      fmt::format("Content-Encoding {} is not supported; use {}", Quoted(encoding), supported));
}

absl::Status NotSnappy() {
  return absl::InvalidArgumentError("the body is damaged, or is not in Snappy's block format");
}

}  // namespace

BodyReader::BodyReader(MemoryBudget& budget, uint64_t max_bytes, Duration patience)
    : budget_(budget), max_bytes_(max_bytes), patience_(patience), pool_(PooledBuffers(budget)) {}

absl::StatusOr<ByteSource> BodyReader::WireOf(HttpRequest& request) const {
  if (const uint64_t declared = request.body_size().value_or(0); declared > max_bytes_) {
    return absl::OutOfRangeError(
        OverLimit("the size of the request", declared, max_bytes_, "--max-request-bytes")
            .message());
  }
  return [this, &request,
          received = uint64_t{0}](std::span<char> buffer) mutable -> absl::StatusOr<size_t> {
    VARVE_ASSIGN_OR_RETURN(const size_t got, request.Read(buffer));
    received += got;
    if (received > max_bytes_) return TooLarge();
    return got;
  };
}

absl::StatusOr<RequestBody> BodyReader::Read(HttpRequest& request) {
  VARVE_ASSIGN_OR_RETURN(const ByteSource wire, WireOf(request));
  const std::string encoding = EncodingOf(request);
  if (encoding.empty() || encoding == "identity") return Read(wire, request.body_size());
  if (encoding != "gzip" && encoding != "x-gzip") return BadEncoding(encoding, "gzip or none");
  GzipReader gzip(wire);
  return Read([&](std::span<char> buffer) { return gzip.Read(buffer); }, std::nullopt);
}

absl::StatusOr<RequestBody> BodyReader::ReadSnappy(HttpRequest& request) {
  // Snappy's densest element stands for 64 bytes in 3.
  constexpr uint64_t kBestRatio = 22;
  VARVE_ASSIGN_OR_RETURN(const ByteSource wire, WireOf(request));
  const std::string encoding = EncodingOf(request);
  if (!encoding.empty() && encoding != "snappy") return BadEncoding(encoding, "snappy");
  Duration patience = patience_;
  VARVE_ASSIGN_OR_RETURN(RequestBody block, ReadAll(wire, request.body_size(), patience));

  size_t size = 0;
  if (!snappy::GetUncompressedLength(block.buffer.data(), block.size, &size) ||
      size > block.size * kBestRatio) {
    return NotSnappy();
  }
  if (size > max_bytes_) return TooLarge();
  RequestBody body{std::move(block.reservation), pool_.Take(), size};
  VARVE_RETURN_IF_ERROR(MakeRoom(size, body, patience));
  if (!snappy::RawUncompress(block.buffer.data(), block.size, body.buffer.data())) {
    return NotSnappy();
  }
  return body;
}

absl::StatusOr<RequestBody> BodyReader::Read(const ByteSource& source,
                                             std::optional<uint64_t> size) {
  Duration patience = patience_;
  VARVE_ASSIGN_OR_RETURN(RequestBody body, ReadAll(source, size, patience));
  const uint64_t dense = std::min(MemoryForLines(body.text()), budget_.limit() / 2);
  VARVE_RETURN_IF_ERROR(Reserve(dense / kExpansion, body.reservation, patience));
  return body;
}

absl::Status BodyReader::ReserveMore(RequestBody& body, uint64_t bytes) {
  Duration patience = patience_;
  return Reserve((body.reservation.bytes() + bytes) / kExpansion, body.reservation, patience);
}

absl::StatusOr<RequestBody> BodyReader::ReadAll(const ByteSource& source,
                                                std::optional<uint64_t> size, Duration& patience) {
  RequestBody body{Reservation(budget_), pool_.Take()};
  uint64_t room = 0;
  while (true) {
    if (body.size >= room) {
      room = std::min(std::max(size.value_or(body.size + kStepBytes), body.size), max_bytes_);
      VARVE_RETURN_IF_ERROR(MakeRoom(room, body, patience));
    }
    // The extra byte is for telling the end of a body from more of it.
    VARVE_ASSIGN_OR_RETURN(const size_t got,
                           source({body.buffer.data() + body.size, room + 1 - body.size}));
    if (got == 0) break;
    body.size += got;
    if (body.size > max_bytes_) return TooLarge();
  }
  body.reservation.Set(body.size * kExpansion);
  return body;
}

absl::Status BodyReader::MakeRoom(uint64_t bytes, RequestBody& body, Duration& patience) {
  VARVE_RETURN_IF_ERROR(Reserve(bytes, body.reservation, patience));
  if (body.buffer.Reserve(bytes + 1)) return absl::OkStatus();
  return absl::ResourceExhaustedError("the system has no memory for this request; try again");
}

absl::Status BodyReader::Reserve(uint64_t bytes, Reservation& reservation, Duration& patience) {
  constexpr std::string_view kPurpose = "this request";
  absl::Status status = reservation.Grow(bytes * kExpansion, Duration::zero(), kPurpose);
  if (absl::IsInvalidArgument(status)) return absl::OutOfRangeError(status.message());
  if (status.ok()) return status;

  std::unique_lock turn(waiting_with_memory_, std::defer_lock);
  if (reservation.bytes() > 0 && !turn.try_lock()) return status;
  const Duration start = SystemClock().Elapsed();
  status = reservation.Grow(bytes * kExpansion, patience, kPurpose);
  patience -= SystemClock().Elapsed() - start;
  return status;
}

absl::Status BodyReader::TooLarge() const {
  return absl::OutOfRangeError(fmt::format(
      "the size of the request after decompression is over the limit of {} (--max-request-bytes)",
      max_bytes_));
}

}  // namespace varve
