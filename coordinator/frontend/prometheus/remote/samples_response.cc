#include <string>

#include "common/base/bytes.h"
#include "common/model/limits.h"
#include "coordinator/frontend/prometheus/protocol/labels.h"
#include "coordinator/frontend/prometheus/remote/read_response.h"
#include "snappy.h"

namespace varve::prom {
namespace {

// A Snappy block that is compressed a piece at a time. A block is its plain size followed by
// elements that refer only to what is near them, so those of separate blocks can be joined.
struct SnappyElements {
  void Append(std::string_view plain) {
    std::string block;
    snappy::Compress(plain.data(), plain.size(), &block);
    ByteReader in(block);
    plain_bytes += in.Varint();
    elements += in.Rest();
  }

  // Adds `message` as a field of this one, and empties it.
  template <typename Message>
  void AppendField(Message field, SnappyElements& message) {
    Append(FieldHead(field, message.plain_bytes));
    plain_bytes += message.plain_bytes;
    elements += std::exchange(message, {}).elements;
  }

  uint64_t plain_bytes = 0;
  std::string elements;
};

class SamplesResponse final : public ReadResponse {
 public:
  SamplesResponse(ReadMemory& memory, uint64_t max_samples)
      : memory_(memory), max_samples_(max_samples) {}

  absl::Status CheckRoomFor(uint64_t samples) const override {
    if (samples_ + samples <= max_samples_) return absl::OkStatus();
    return absl::InvalidArgumentError(
        fmt::format("this read selects more than {} samples (--max-read-samples); select less, or "
                    "accept STREAMED_XOR_CHUNKS, which has no limit",
                    max_samples_));
  }

  absl::Status Add(std::string_view key, std::span<const Sample> samples) override {
    VARVE_RETURN_IF_ERROR(CheckRoomFor(samples.size()));
    samples_ += samples.size();
    if (key != key_) {
      EndSeries();
      key_ = key;
      AppendLabels(key, plain_);
    }
    protozero::pbf_builder<wire::TimeSeries> series(plain_);
    for (const Sample& sample : samples) {
      if (plain_.size() >= kPieceBytes) VARVE_RETURN_IF_ERROR(CompressPiece());
      protozero::pbf_builder<wire::Sample> out(series, wire::TimeSeries::kSamples);
      out.add_fixed64(wire::Sample::kValue, sample.value);
      out.add_int64(wire::Sample::kTime, sample.millis);
    }
    return HoldAll();
  }

  absl::Status EndQuery() override {
    EndSeries();
    response_.AppendField(wire::ReadResponse::kResults, result_);
    return HoldAll();
  }

  absl::StatusOr<HttpResponse> Finish() override {
    if (response_.plain_bytes > UINT32_MAX) {
      return absl::InvalidArgumentError("the response is over Snappy's limit of 4 GiB");
    }
    HttpResponse response{.content_type = "application/x-protobuf",
                          .headers = {{"Content-Encoding", "snappy"}}};
    ByteWriter(response.body).Varint(response_.plain_bytes);
    response.body += std::exchange(response_, {}).elements;
    return response;
  }

 private:
  static constexpr size_t kPieceBytes = size_t{60} << 10;

  absl::Status CompressPiece() {
    series_.Append(plain_);
    plain_.clear();
    return HoldAll();
  }

  void EndSeries() {
    if (std::exchange(key_, {}).empty()) return;
    series_.Append(std::exchange(plain_, {}));
    result_.AppendField(wire::QueryResult::kSeries, series_);
  }

  // Twice over, since they are copied as they grow and when they are joined.
  absl::Status HoldAll() {
    return memory_.Hold(
        ReadMemory::Part::kResponse,
        2 * (series_.elements.size() + result_.elements.size() + response_.elements.size()));
  }

  ReadMemory& memory_;
  const uint64_t max_samples_;
  uint64_t samples_ = 0;
  // Of the series in hand, if there is one, and the end of its message.
  std::string key_;
  std::string plain_;
  // Each becomes a field of the next.
  SnappyElements series_;
  SnappyElements result_;
  SnappyElements response_;
};

}  // namespace

std::unique_ptr<ReadResponse> NewSamplesResponse(ReadMemory& memory, uint64_t max_samples) {
  return std::make_unique<SamplesResponse>(memory, max_samples);
}

}  // namespace varve::prom
