#include "query/functions/aggregate.h"

#include <cmath>
#include <map>

#include "common/base/status.h"

namespace varve {
namespace {

std::map<std::string_view, AggregateFunction>& Registry() {
  static std::map<std::string_view, AggregateFunction> functions;
  return functions;
}

}  // namespace

std::optional<uint64_t> NearestRank(uint64_t count, double percent) {
  const double rank = std::floor(static_cast<double>(count) * percent / 100 + 0.5);
  if (!(rank >= 1 && rank <= static_cast<double>(count))) return std::nullopt;
  return static_cast<uint64_t>(rank) - 1;
}

FieldType AggregateCall::ResultType() const { return function->ResultType(type).value_or(type); }

std::unique_ptr<States> AggregateCall::NewStates(SpillSpace& spill) const {
  return function->new_states(*this, spill);
}

std::optional<FieldType> AggregateFunction::ResultType(FieldType input) const {
  if (takes == Takes::kNumbers && input == FieldType::kText) return std::nullopt;
  if (takes == Takes::kCondition && input != FieldType::kBoolean) return std::nullopt;
  if (takes == Takes::kIntegers && (input == FieldType::kText || IsFloating(input)))
    return std::nullopt;
  if (gives == Gives::kInputType) return input;
  if (gives == Gives::kText) return FieldType::kText;
  const bool real = gives == Gives::kReal || (gives == Gives::kIntegerOrReal && IsFloating(input));
  return real ? FieldType::kDouble : FieldType::kInt64;
}

AggregateRegistration::AggregateRegistration(std::initializer_list<AggregateFunction> functions) {
  for (const AggregateFunction& function : functions) {
    VARVE_CHECK(Registry().emplace(function.name, function).second);
  }
}

const AggregateFunction* FindAggregate(std::string_view name) {
  const auto found = Registry().find(name);
  return found == Registry().end() ? nullptr : &found->second;
}

std::vector<std::string_view> AggregateNames() {
  std::vector<std::string_view> names;
  for (const auto& [name, function] : Registry()) names.push_back(name);
  return names;
}

}  // namespace varve
