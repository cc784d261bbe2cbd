#include "coordinator/frontend/prometheus/protocol/read_request.h"

#include <algorithm>
#include <optional>

#include "coordinator/frontend/prometheus/protocol/messages.h"

namespace varve::prom {
namespace {

constexpr size_t kMaxQueries = 128;
constexpr size_t kMaxMatchers = 128;

TimeRange RangeOfMillis(int64_t first, int64_t last) {
  // Clients ask for all of time with the extremes of int64.
  const __int128_t min = std::max<__int128_t>(__int128_t{first} * kNanosPerMilli, kMinTime);
  const __int128_t max =
      std::min<__int128_t>((__int128_t{last} + 1) * kNanosPerMilli - 1, kMaxTime);
  if (min > max) return TimeRange::None();
  return {static_cast<int64_t>(min), static_cast<int64_t>(max)};
}

absl::StatusOr<Matcher> DecodeMatcher(std::string_view bytes) {
  Matcher matcher;
  int64_t type = 0;
  for (FieldReader<wire::Matcher> in(bytes); in.Next();) {
    switch (in.field()) {
      case wire::Matcher::kType:
        type = in.Integer();
        break;
      case wire::Matcher::kName:
        matcher.label = in.Bytes();
        break;
      case wire::Matcher::kValue:
        matcher.value = in.Bytes();
        break;
      default:
        in.Skip();
    }
  }
  if (type < 0 || type > static_cast<int64_t>(Matcher::Type::kNotRegex)) {
    return absl::InvalidArgumentError(fmt::format(
        "the matcher for label {} is of the unknown type {}", Quoted(matcher.label), type));
  }
  matcher.type = static_cast<Matcher::Type>(type);
  return matcher;
}

bool HintsAtLabelsOnly(std::string_view bytes) {
  for (FieldReader<wire::Hints> in(bytes); in.Next(); in.Skip()) {
    if (in.field() == wire::Hints::kFunction) return in.Bytes() == "series";
  }
  return false;
}

absl::StatusOr<ReadQuery> DecodeQuery(std::string_view bytes) {
  ReadQuery query;
  int64_t start = 0;
  int64_t end = 0;
  for (FieldReader<wire::Query> in(bytes); in.Next();) {
    switch (in.field()) {
      case wire::Query::kStart:
        start = in.Integer();
        break;
      case wire::Query::kEnd:
        end = in.Integer();
        break;
      case wire::Query::kMatchers: {
        if (query.matchers.size() == kMaxMatchers) {
          return absl::InvalidArgumentError(
              fmt::format("a query has more than {} matchers", kMaxMatchers));
        }
        VARVE_ASSIGN_OR_RETURN(query.matchers.emplace_back(), DecodeMatcher(in.Bytes()));
        break;
      }
      case wire::Query::kHints:
        query.labels_only = HintsAtLabelsOnly(in.Bytes());
        break;
      default:
        in.Skip();
    }
  }
  query.range = RangeOfMillis(start, end);
  return query;
}

// Takes the first type of response that the client lists and Varve has.
struct ResponseChoice {
  static constexpr int64_t kSamples = 0;
  static constexpr int64_t kStreamedChunks = 1;

  void Offer(int64_t type) {
    offered = true;
    if (!chosen && (type == kSamples || type == kStreamedChunks)) chosen = type;
  }

  bool offered = false;
  std::optional<int64_t> chosen;
};

}  // namespace

absl::StatusOr<ReadRequest> DecodeReadRequest(std::string_view bytes) {
  return Decoding("ReadRequest", [&]() -> absl::StatusOr<ReadRequest> {
    ReadRequest request;
    ResponseChoice choice;
    for (FieldReader<wire::ReadRequest> in(bytes); in.Next();) {
      if (in.field() == wire::ReadRequest::kQueries) {
        if (request.queries.size() == kMaxQueries) {
          return absl::InvalidArgumentError(
              fmt::format("the request has more than {} queries", kMaxQueries));
        }
        VARVE_ASSIGN_OR_RETURN(request.queries.emplace_back(), DecodeQuery(in.Bytes()));
      } else if (in.field() != wire::ReadRequest::kResponseTypes) {
        in.Skip();
      } else if (in.has_bytes()) {
        for (const int64_t type : in.PackedIntegers()) choice.Offer(type);
      } else {
        choice.Offer(in.Integer());
      }
    }
    if (choice.offered && !choice.chosen) {
      return absl::InvalidArgumentError(
          "the request accepts neither SAMPLES nor STREAMED_XOR_CHUNKS as a response");
    }
    request.chunks = choice.chosen == ResponseChoice::kStreamedChunks;
    return request;
  });
}

}  // namespace varve::prom
