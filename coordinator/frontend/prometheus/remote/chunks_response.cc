#include <algorithm>
#include <string>

#include "common/base/bytes.h"
#include "coordinator/frontend/prometheus/protocol/labels.h"
#include "coordinator/frontend/prometheus/protocol/xor_chunk.h"
#include "coordinator/frontend/prometheus/remote/read_response.h"
#include "isa-l/crc.h"

namespace varve::prom {
namespace {

constexpr std::string_view kChunksContentType =
    "application/x-streamed-protobuf; proto=prometheus.ChunkedReadResponse";

// Prometheus takes each frame for a whole series, so one is split as late as can be. It refuses a
// frame of over 50 MB.
constexpr uint64_t kMaxFrameBytes = uint64_t{32} << 20;

class ChunksResponse final : public ReadResponse {
 public:
  ChunksResponse(ReadMemory& memory, HttpRequest& request)
      : memory_(memory),
        frame_bytes_(std::min(kMaxFrameBytes, memory.limit() / 8)),
        request_(request) {}

  absl::Status CheckRoomFor(uint64_t /*samples*/) const override { return absl::OkStatus(); }

  absl::Status Add(std::string_view key, std::span<const Sample> samples) override {
    if (key != key_) {
      VARVE_RETURN_IF_ERROR(EndFrame());
      key_ = key;
    }
    while (!samples.empty()) {
      if (series_.empty()) AppendLabels(key_, series_);
      const size_t count = std::min(samples.size(), kSamplesPerChunk);
      AppendChunk(samples.first(count));
      samples = samples.subspan(count);
      // It is copied as it grows.
      VARVE_RETURN_IF_ERROR(memory_.Hold(ReadMemory::Part::kResponse, 2 * series_.size()));
      if (series_.size() >= frame_bytes_) VARVE_RETURN_IF_ERROR(EndFrame());
    }
    return absl::OkStatus();
  }

  absl::Status EndQuery() override {
    VARVE_RETURN_IF_ERROR(EndFrame());
    ++query_;
    return absl::OkStatus();
  }

  absl::StatusOr<HttpResponse> Finish() override {
    return HttpResponse{.content_type = std::string(kChunksContentType),
                        .body = std::move(unsent_)};
  }

 private:
  void AppendChunk(std::span<const Sample> samples) {
    constexpr int32_t kXorEncoding = 1;
    protozero::pbf_builder<wire::ChunkedSeries> series(series_);
    protozero::pbf_builder<wire::Chunk> chunk(series, wire::ChunkedSeries::kChunks);
    chunk.add_int64(wire::Chunk::kMinTime, samples.front().millis);
    chunk.add_int64(wire::Chunk::kMaxTime, samples.back().millis);
    chunk.add_enum(wire::Chunk::kEncoding, kXorEncoding);
    chunk.add_bytes(wire::Chunk::kData, EncodeXorChunk(samples));
  }

  // A frame is the size of a ChunkedReadResponse, its CRC-32C and the message.
  absl::Status EndFrame() {
    if (series_.empty()) return absl::OkStatus();
    std::string start;
    protozero::pbf_builder<wire::ChunkedResponse>(start).add_int64(
        wire::ChunkedResponse::kQueryIndex, query_);
    start += FieldHead(wire::ChunkedResponse::kSeries, series_.size());
    uint32_t crc = UINT32_MAX;
    for (std::string* part : {&start, &series_}) {
      crc = crc32_iscsi(reinterpret_cast<unsigned char*>(part->data()),
                        static_cast<int>(part->size()), crc);
    }
    ByteWriter out(unsent_);
    out.Varint(start.size() + series_.size());
    out.Big<uint32_t>(~crc);
    out.Bytes(start);
    VARVE_RETURN_IF_ERROR(Send(series_));
    series_.clear();
    return absl::OkStatus();
  }

  // Gathers small frames and divides large ones.
  absl::Status Send(std::string_view bytes) {
    constexpr size_t kPartBytes = size_t{64} << 10;
    for (size_t at = 0; at < bytes.size(); at += kPartBytes) {
      unsent_ += bytes.substr(at, kPartBytes);
      if (unsent_.size() < kPartBytes) continue;
      // From here on the read cannot start again.
      memory_.BePatient();
      VARVE_RETURN_IF_ERROR(request_.Stream(kChunksContentType, unsent_));
      unsent_.clear();
    }
    return absl::OkStatus();
  }

  ReadMemory& memory_;
  const uint64_t frame_bytes_;
  HttpRequest& request_;
  int64_t query_ = 0;
  std::string key_;
  // The ChunkedSeries of the next frame.
  std::string series_;
  std::string unsent_;
};

}  // namespace

std::unique_ptr<ReadResponse> NewChunksResponse(ReadMemory& memory, HttpRequest& request) {
  return std::make_unique<ChunksResponse>(memory, request);
}

}  // namespace varve::prom
