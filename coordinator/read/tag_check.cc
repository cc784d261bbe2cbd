#include "coordinator/read/tag_check.h"

#include "common/base/status.h"
#include "coordinator/read/query_plan.h"
#include "query/expressions/nearest_name.h"

namespace varve {
namespace {

// The router does not try again for a caller that has been answered.
class ImpatientCaller final : public Router::Caller {
 public:
  explicit ImpatientCaller(const Cancellation& cancellation) : cancellation_(cancellation) {}

  bool HasBeenAnswered() const override { return true; }
  Cancellation cancellation() const override { return cancellation_; }

 private:
  const Cancellation& cancellation_;
};

// A query for one device that has the tag, from each shard.
Fragment ProbeFor(const std::string& key, Scan devices) {
  devices.where = Expr::Call(*FindScalarFunction("!="), {Expr::TagOf(key), Expr::Text("")}).value();
  return {std::move(devices), {op::Limit{0, 1}}};
}

}  // namespace

std::vector<std::string> TagCheck::Warnings(const Scan& query, const std::set<std::string>& keys,
                                            bool allow_stale, const Cancellation& cancellation) {
  if (keys.empty()) return {};
  const Scan devices{.kind = ScanKind::kDevices,
                     .database = query.database,
                     .table = query.table,
                     .include_tags = true};
  const auto visit = [&](const Fragment& fragment,
                         const std::function<void(const std::string&)>& take) {
    return router_
        .Query(fragment, allow_stale, ImpatientCaller(cancellation),
               [&](ResultStream& result) {
                 return ForEachPiece(result, [&](const ResultPiece& piece) {
                   take(piece.key);
                   return absl::OkStatus();
                 });
               })
        .ok();
  };
  std::map<std::string, NearestName> missing;
  for (const std::string& key : keys) {
    if (WasFound({query.database, query.table, key})) continue;
    // Once one is missing, the list of all keys is needed anyway.
    bool found = false;
    if (missing.empty() &&
        !visit(ProbeFor(key, devices), [&](const std::string& /*device*/) { found = true; }))
      return {};
    if (found) {
      NoteFound({query.database, query.table, key});
    } else {
      missing.try_emplace(key, key);
    }
  }
  if (missing.empty()) return {};

  Fragment all_keys{devices};
  GroupByTag("", all_keys);
  const auto compare = [&](const std::string& known) {
    missing.erase(known);
    for (auto& [key, nearest] : missing) nearest.Consider(known);
  };
  if (!visit(all_keys, compare)) return {};
  std::vector<std::string> warnings;
  warnings.reserve(missing.size());
  for (const auto& [key, nearest] : missing)
    warnings.push_back(
        fmt::format("no device has the tag {}{}", Quoted(key), nearest.Suggestion()));
  return warnings;
}

bool TagCheck::WasFound(const Key& key) {
  const std::lock_guard lock(mutex_);
  const auto found = found_.find(key);
  return found != found_.end() && found->second > SystemClock().Elapsed();
}

void TagCheck::NoteFound(const Key& key) {
  constexpr size_t kMostRemembered = 4096;
  const std::lock_guard lock(mutex_);
  if (found_.size() >= kMostRemembered) found_.clear();
  found_[key] = SystemClock().Elapsed() + std::chrono::minutes(1);
}

}  // namespace varve
