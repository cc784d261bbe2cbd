// The query service's search by shape.

#include <algorithm>
#include <cmath>

#include "coordinator/read/query_service.h"
#include "coordinator/routing/requests.h"
#include "query/operators/shape_result.h"

namespace varve {
namespace {

constexpr uint32_t kDefaultMatches = 10;

class SimilarCall {
 public:
  SimilarCall(const QueryService::Parts& parts, const v1::SimilarRequest& request,
              const Router::Caller& caller)
      : parts_(parts), request_(request), caller_(caller) {}

  absl::Status Run(std::string_view database, v1::SimilarResponse& response) {
    VARVE_ASSIGN_OR_RETURN(const auto schema, parts_.tables.Find(database, request_.table()));
    v1::QueryRequest where = QueryOfField();
    *where.mutable_devices() = request_.devices();
    if (request_.has_start_time()) where.set_start_time(request_.start_time());
    if (request_.has_end_time()) where.set_end_time(request_.end_time());
    VARVE_ASSIGN_OR_RETURN(Fragment search, Plan(where, database, *schema));
    Scan& spec = search.scan;
    VARVE_ASSIGN_OR_RETURN(const uint32_t window, WindowOf(*schema));
    spec.kind = ScanKind::kSimilar;
    spec.shape = {.field = std::exchange(spec.fields, MatchColumns()).front(),
                  .count = request_.k() == 0 ? kDefaultMatches : request_.k(),
                  .exact = request_.exact()};
    VARVE_RETURN_IF_ERROR(!request_.values().empty()
                              ? TakeValues(window, spec.shape)
                              : TakeWindow(window, database, *schema, spec.shape));

    return parts_.router.Query(
        search, request_.allow_stale(), caller_, [&](ResultStream& results) -> absl::Status {
          VARVE_ASSIGN_OR_RETURN(const auto matches, ReadMatches(results, spec.shape.count));
          for (const ShapeMatch& match : matches) Describe(match, window, *response.add_matches());
          return absl::OkStatus();
        });
  }

 private:
  static void Describe(const ShapeMatch& match, uint32_t window, v1::Match& out) {
    out.set_device(match.device);
    out.set_first_time(match.times.min);
    out.set_last_time(match.times.max);
    out.set_distance(std::sqrt(2 * static_cast<float>(window) * match.cost));
    out.set_correlation(1 - match.cost);
  }

  v1::QueryRequest QueryOfField() const {
    v1::QueryRequest query;
    query.set_table(request_.table());
    query.add_fields(request_.field());
    return query;
  }

  absl::StatusOr<Fragment> Plan(const v1::QueryRequest& query, std::string_view database,
                                const TableSchema& schema) const {
    VARVE_ASSIGN_OR_RETURN(PlannedQuery planned, PlanQuery(query, database, schema, parts_.limits,
                                                           parts_.clock.WallTime()));
    return std::move(planned.plan.fragment);
  }

  absl::StatusOr<uint32_t> WindowOf(const TableSchema& schema) const {
    for (const ShapeField& shape : schema.settings().shapes) {
      if (shape.field.name == request_.field()) return shape.window;
    }
    return absl::FailedPreconditionError(
        fmt::format("field {} of table {} is not set up for search by shape; give it a window with "
                    "`varve table alter TABLE --similar FIELD=POINTS`",
                    Quoted(request_.field()), Quoted(request_.table())));
  }

  static absl::Status SetProbe(std::span<const double> values, std::string_view what,
                               ShapeQuery& shape) {
    auto probe = ShapeOf(values);
    if (!probe.ok()) {
      return absl::InvalidArgumentError(
          fmt::format("{} {}, so it has no shape to look for", what, MessageOf(probe.status())));
    }
    shape.probe = *std::move(probe);
    return absl::OkStatus();
  }

  absl::Status TakeValues(uint32_t window, ShapeQuery& shape) const {
    if (std::cmp_not_equal(request_.values_size(), window)) {
      return absl::InvalidArgumentError(
          fmt::format("{} values were given, but the window of field {} is {} points",
                      request_.values_size(), Quoted(request_.field()), window));
    }
    return SetProbe({request_.values().data(), window}, "the list of values", shape);
  }

  absl::Status TakeWindow(uint32_t window, std::string_view database, const TableSchema& schema,
                          ShapeQuery& shape) {
    v1::QueryRequest query = QueryOfField();
    query.mutable_devices()->add_ids(request_.device());
    query.set_start_time(request_.time());
    query.set_limit(window);
    VARVE_ASSIGN_OR_RETURN(const Fragment fragment, Plan(query, database, schema));
    std::vector<int64_t> times;
    std::vector<double> values;
    const auto read = [&](ResultStream& results) -> absl::Status {
      times.clear();
      values.clear();
      for (ResultPiece piece;;) {
        VARVE_ASSIGN_OR_RETURN(const bool more, results.Next(piece));
        if (!more) return absl::OkStatus();
        AppendNumbers(piece.rows, times, values);
      }
    };
    VARVE_RETURN_IF_ERROR(parts_.router.Query(fragment, request_.allow_stale(), caller_, read));
    if (times.size() < window) {
      return absl::OutOfRangeError(fmt::format(
          "device {} has {} points of field {} from that time on, and a window needs {}; check "
          "the device, or give an earlier time",
          Quoted(request_.device()), times.size(), Quoted(request_.field()), window));
    }
    const std::string what =
        fmt::format("the window of device {} from that time on", Quoted(request_.device()));
    if (HasGap({times.data(), window})) {
      return absl::InvalidArgumentError(what + " has a gap; give an earlier or a later time");
    }
    shape.own_device = request_.device();
    shape.own_times = {times.front(), times[window - 1]};
    return SetProbe({values.data(), window}, what, shape);
  }

  const QueryService::Parts& parts_;
  const v1::SimilarRequest& request_;
  const Router::Caller& caller_;
};

}  // namespace

absl::Status QueryService::Similar(const v1::SimilarRequest& request, const Router::Caller& caller,
                                   v1::SimilarResponse& response) {
  VARVE_ASSIGN_OR_RETURN(const auto database, CheckTableOf(request, parts_.limits));
  if (!request.device().empty() && !request.values().empty()) {
    return absl::InvalidArgumentError("give either a device and a time, or a list of values");
  }
  if (request.k() > kMaxMatches) {
    return absl::InvalidArgumentError(
        fmt::format("k is {}; the most is {}", request.k(), kMaxMatches));
  }
  QueryFacts facts = FactsOf("similar", database, request);
  facts.details = [&request] { return "in " + request.field(); };
  return Run(facts, caller, [&](const Router::Caller& running) {
    return SimilarCall(parts_, request, running).Run(database, response);
  });
}

}  // namespace varve
