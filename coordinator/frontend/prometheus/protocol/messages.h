// The protobuf messages of Prometheus's remote write 1.0 and remote read, as far as Varve uses
// them. They are read in place, since parsed messages can be many times larger than their bytes.

#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "common/base/bytes.h"
#include "common/base/status.h"
#include "common/model/field.h"
#include "protozero/pbf_builder.hpp"
#include "protozero/pbf_message.hpp"

namespace varve::prom {

inline constexpr std::string_view kNameLabel = "__name__";
inline constexpr int64_t kNanosPerMilli = 1'000'000;

struct Sample {
  int64_t millis = 0;
  // A DOUBLE, never handled as a number: a stale marker is a signalling NaN.
  Word value = 0;
};

// The numbers of each message's fields. kSymbols and kSeries2 are those of remote write 2.0.
namespace wire {
enum class WriteRequest : uint32_t { kSeries = 1, kMetadata = 3, kSymbols = 4, kSeries2 = 5 };
enum class TimeSeries : uint32_t { kLabels = 1, kSamples = 2, kExemplars = 3, kHistograms = 4 };
enum class Label : uint32_t { kName = 1, kValue = 2 };
enum class Sample : uint32_t { kValue = 1, kTime = 2 };
enum class ReadRequest : uint32_t { kQueries = 1, kResponseTypes = 2 };
enum class Query : uint32_t { kStart = 1, kEnd = 2, kMatchers = 3, kHints = 4 };
enum class Matcher : uint32_t { kType = 1, kName = 2, kValue = 3 };
enum class Hints : uint32_t { kFunction = 2 };
enum class ReadResponse : uint32_t { kResults = 1 };
enum class QueryResult : uint32_t { kSeries = 1 };
enum class ChunkedResponse : uint32_t { kSeries = 1, kQueryIndex = 2 };
enum class ChunkedSeries : uint32_t { kLabels = 1, kChunks = 2 };
enum class Chunk : uint32_t { kMinTime = 1, kMaxTime = 2, kEncoding = 3, kData = 4 };
}  // namespace wire

// Reads the fields of one message. What is malformed throws, so use it within Decoding().
template <typename Message>
class FieldReader {
 public:
  explicit FieldReader(std::string_view bytes) : reader_(bytes.data(), bytes.size()) {}

  // Each field must then be taken by one of the calls below.
  bool Next() { return reader_.next(); }
  Message field() const { return reader_.tag(); }
  bool has_bytes() const { return reader_.wire_type() == WireType::length_delimited; }

  std::string_view Bytes() {
    const protozero::data_view view = As(WireType::length_delimited).get_view();
    return {view.data(), view.size()};
  }
  int64_t Integer() { return As(WireType::varint).get_int64(); }
  auto PackedIntegers() { return As(WireType::length_delimited).get_packed_int64(); }
  Word Double() { return As(WireType::fixed64).get_fixed64(); }
  void Skip() { reader_.skip(); }

 private:
  using WireType = protozero::pbf_wire_type;

  protozero::pbf_message<Message>& As(WireType type) {
    if (reader_.wire_type() != type) throw protozero::unknown_pbf_wire_type_exception();
    return reader_;
  }

  protozero::pbf_message<Message> reader_;
};

// What comes before the `size` bytes of a field, for a message that is too large to copy.
template <typename Message>
std::string FieldHead(Message field, uint64_t size) {
  std::string head;
  ByteWriter out(head);
  out.Varint(protozero::tag_and_type(field, protozero::pbf_wire_type::length_delimited));
  out.Varint(size);
  return head;
}

// Runs `decode`, which reads a `message` with FieldReaders and returns a status or a StatusOr.
template <typename Decode>
auto Decoding(std::string_view message, Decode decode) -> decltype(decode()) {
  try {
    return decode();
  } catch (const protozero::exception& error) {
    return absl::InvalidArgumentError(
        fmt::format("the body is not a Prometheus {} in protobuf: {}", message, error.what()));
  }
}

}  // namespace varve::prom
