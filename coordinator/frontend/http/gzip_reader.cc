#include "coordinator/frontend/http/gzip_reader.h"

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>

#include "common/base/status.h"
#include "isa-l/igzip_lib.h"

namespace varve {
namespace {

absl::Status BadGzip(int code) {
  switch (code) {
    case ISAL_INVALID_WRAPPER:
    case ISAL_UNSUPPORTED_METHOD:
      return absl::InvalidArgumentError("the gzip data has a wrong header, or bytes after its end");
    case ISAL_INCORRECT_CHECKSUM:
      return absl::InvalidArgumentError("the gzip data fails its checksum");
    default:
      return absl::InvalidArgumentError("the gzip data is damaged");
  }
}

}  // namespace

struct GzipReader::State {
  inflate_state inflater;
  // isal_inflate() could read headers too, but it forgets one that is split between two inputs.
  isal_gzip_header header;
  std::array<char, size_t{64} << 10> input;
};

GzipReader::GzipReader(ByteSource source)
    : source_(std::move(source)), state_(std::make_unique_for_overwrite<State>()) {
  isal_inflate_init(&state_->inflater);
}

GzipReader::~GzipReader() = default;

absl::StatusOr<size_t> GzipReader::Read(std::span<char> buffer) {
  inflate_state& inflater = state_->inflater;
  while (true) {
    VARVE_ASSIGN_OR_RETURN(const size_t produced, Inflate(buffer));
    if (produced > 0) return produced;
    if (inflater.avail_in > 0) continue;

    VARVE_ASSIGN_OR_RETURN(const size_t got, source_(state_->input));
    if (got == 0) {
      if (place_ == Place::kBetweenMembers) return 0;
      return absl::InvalidArgumentError("the gzip data is cut short");
    }
    inflater.next_in = reinterpret_cast<uint8_t*>(state_->input.data());
    inflater.avail_in = static_cast<uint32_t>(got);
  }
}

absl::StatusOr<size_t> GzipReader::Inflate(std::span<char> buffer) {
  inflate_state& inflater = state_->inflater;
  if (place_ != Place::kInData && inflater.avail_in == 0) return 0;
  if (place_ == Place::kBetweenMembers) {
    isal_inflate_reset(&inflater);
    inflater.crc_flag = ISAL_GZIP_NO_HDR_VER;
    isal_gzip_header_init(&state_->header);
    place_ = Place::kInHeader;
  }
  if (place_ == Place::kInHeader) {
    const int code = isal_read_gzip_header(&inflater, &state_->header);
    if (code == ISAL_END_INPUT) return 0;
    if (code != ISAL_DECOMP_OK) return BadGzip(code);
    place_ = Place::kInData;
  }

  const auto room = static_cast<uint32_t>(std::min<size_t>(buffer.size(), INT32_MAX));
  inflater.next_out = reinterpret_cast<uint8_t*>(buffer.data());
  inflater.avail_out = room;
  if (const int code = isal_inflate(&inflater); code != ISAL_DECOMP_OK) return BadGzip(code);
  if (inflater.block_state == ISAL_BLOCK_FINISH) place_ = Place::kBetweenMembers;
  return room - inflater.avail_out;
}

}  // namespace varve
