#include "query/plan/plan.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {

const op::Aggregate* Fragment::Partial() const {
  const auto* const last =
      operators.empty() ? nullptr : std::get_if<op::Aggregate>(&operators.back());
  return last != nullptr && last->partial ? last : nullptr;
}

std::span<const AggregateCall> Fragment::PartialCalls() const {
  const op::Aggregate* const partial = Partial();
  return partial == nullptr ? std::span<const AggregateCall>() : partial->calls;
}

const op::Aggregate* Fragment::FirstAggregate() const {
  if (operators.empty() || scan.kind != ScanKind::kRows) return nullptr;
  return std::get_if<op::Aggregate>(&operators.front());
}

const op::Aggregate* Fragment::FromStatistics() const {
  const op::Aggregate* const first = FirstAggregate();
  const auto suits = [this](const AggregateCall& call) {
    return call.function->from_statistics && call.input < scan.fields.size() &&
           call.type == scan.fields[call.input].type;
  };
  return first != nullptr && std::ranges::all_of(first->calls, suits) ? first : nullptr;
}

QueryPlan Cut(Scan scan, std::vector<Operator> operators) {
  QueryPlan plan{{std::move(scan)}};
  std::vector<Operator>& on_nodes = plan.fragment.operators;
  // A device is whole in its shard, so nodes can run every operator up to the first that looks at
  // several keys together.
  auto next = operators.begin();
  for (; next != operators.end() && plan.fragment.Partial() == nullptr; ++next) {
    // The first rows of the whole result are among the first rows of each shard's.
    if (const auto* const sort = std::get_if<op::Sort>(&*next)) {
      if (sort->limit > 0) on_nodes.emplace_back(*sort);
      break;
    }
    if (const auto* const limit = std::get_if<op::Limit>(&*next);
        limit != nullptr && limit->of != op::Limit::Of::kRowsOfEachKey) {
      if (limit->Reads() > 0) on_nodes.emplace_back(op::Limit{0, limit->Reads(), limit->of});
      break;
    }
    // Shards' streams could not be merged after these.
    const auto* const tags = std::get_if<op::TagKeys>(&*next);
    if (std::holds_alternative<op::Regroup>(*next) || (tags != nullptr && tags->all_in_one)) break;
    if (auto* const aggregate = std::get_if<op::Aggregate>(&*next))
      aggregate->partial = !aggregate->by_key;
    on_nodes.push_back(std::move(*next));
  }
  plan.rest.assign(std::move_iterator(next), std::move_iterator(operators.end()));
  return plan;
}

void GroupByTag(const std::string& key, Fragment& listing) {
  if (key.empty() && listing.scan.kind != ScanKind::kTagKeys)
    listing.operators.emplace_back(op::TagKeys{});
  listing.operators.emplace_back(
      op::Aggregate{.keys = {key.empty() ? Expr::KeyPart(0) : Expr::TagOf(key)},
                    .max_groups = UINT64_MAX,
                    .partial = true});
}

absl::Status TooManyGroups(uint64_t limit) {
  return absl::InvalidArgumentError(
      fmt::format("the aggregate has more groups and time buckets than the limit of {} "
                  "(--max-groups); use wider buckets, a shorter range or fewer devices",
                  limit));
}

}  // namespace varve
