#include "coordinator/frontend/http/body_reader.h"

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/model/limits.h"
#include "common/records/write_limits.h"
#include "common/system/memory_shares.h"
#include "snappy.h"

namespace varve {
namespace {

// A body of unknown size is given room this much at a time.
constexpr uint64_t kStepBytes = uint64_t{256} << 10;

size_t PooledBuffers(const MemoryBudget& budget) {
  constexpr uint64_t kMost = 8;
  return std::min(share::PooledBodies(budget) / BufferPool::kMaxKeptBytes, kMost);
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

// Gives `first`, which must outlive it, and then what `rest` gives, if there is one.
ByteSource SourceOf(std::string_view first, ByteSource rest = nullptr) {
  return [first, rest = std::move(rest)](std::span<char> buffer) mutable -> absl::StatusOr<size_t> {
    if (first.empty() && rest) return rest(buffer);
    const size_t size = first.copy(buffer.data(), buffer.size());
    first.remove_prefix(size);
    return size;
  };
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
  Duration patience = patience_;
  VARVE_ASSIGN_OR_RETURN(RequestBody packed, ReadAll(wire, request.body_size(), patience));
  packed.reservation.Set(packed.size);
  VARVE_ASSIGN_OR_RETURN(RequestBody body, Gunzip(packed.text(), patience));
  packed.reservation.Set(0);
  VARVE_RETURN_IF_ERROR(ReserveForLines(body, patience));
  return body;
}

absl::StatusOr<RequestBody> BodyReader::Gunzip(std::string_view packed, Duration& patience) {
  const auto read = [&](std::optional<uint64_t> size, Duration& allowed) {
    GzipReader gzip(SourceOf(packed));
    return ReadAll([&](std::span<char> buffer) { return gzip.Read(buffer); }, size, allowed);
  };
  Duration none{};
  absl::StatusOr<RequestBody> at_once = read(std::nullopt, none);
  if (!absl::IsResourceExhausted(at_once.status())) return at_once;
  // Memory is short. The body is measured first, so that it waits only if it can fit.
  GzipReader gzip(SourceOf(packed));
  std::vector<char> dropped(size_t{64} << 10);
  for (uint64_t size = 0; size <= max_bytes_;) {
    VARVE_ASSIGN_OR_RETURN(const size_t got, gzip.Read(dropped));
    if (got == 0) return read(size, patience);
    size += got;
  }
  return TooLarge();
}

absl::StatusOr<RequestBody> BodyReader::ReadSnappy(HttpRequest& request) {
  // Snappy's densest element stands for 64 bytes in 3.
  constexpr uint64_t kBestRatio = 22;
  VARVE_ASSIGN_OR_RETURN(const ByteSource wire, WireOf(request));
  const std::string encoding = EncodingOf(request);
  if (!encoding.empty() && encoding != "snappy") return BadEncoding(encoding, "snappy");
  // A block starts with the size of its contents, so no memory is needed to learn that.
  std::array<char, 5> start{};
  size_t started = 0;
  while (started < start.size()) {
    VARVE_ASSIGN_OR_RETURN(const size_t got, wire(std::span(start).subspan(started)));
    if (got == 0) break;
    started += got;
  }
  size_t size = 0;
  if (!snappy::GetUncompressedLength(start.data(), started, &size) ||
      size > request.body_size().value_or(max_bytes_) * kBestRatio) {
    return NotSnappy();
  }
  if (size > max_bytes_) return TooLarge();
  VARVE_RETURN_IF_ERROR(CheckFits(size));
  Duration patience = patience_;
  VARVE_ASSIGN_OR_RETURN(
      RequestBody block,
      ReadAll(SourceOf({start.data(), started}, std::ref(wire)), request.body_size(), patience));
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
  VARVE_RETURN_IF_ERROR(ReserveForLines(body, patience));
  return body;
}

absl::Status BodyReader::ReserveForLines(RequestBody& body, Duration& patience) {
  const uint64_t dense = std::min(MemoryForLines(body.text()), share::GuessedWrite(budget_));
  return Reserve(dense / kExpansion, body.reservation, patience);
}

absl::Status BodyReader::CheckFits(uint64_t bytes) const {
  const absl::Status fits = CheckCanEverFit(budget_, bytes * kExpansion);
  return fits.ok() ? fits : absl::OutOfRangeError(fits.message());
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
      // A step alone must not make a body too large that is not.
      const uint64_t step =
          std::min(body.size + kStepBytes, share::OneRequest(budget_) / kExpansion);
      room = std::min(std::max(size.value_or(step), body.size), max_bytes_);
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
  VARVE_RETURN_IF_ERROR(CheckFits(bytes));
  absl::Status status = reservation.Grow(bytes * kExpansion, Duration::zero(), kPurpose);
  if (status.ok() || patience <= Duration::zero()) return status;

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
