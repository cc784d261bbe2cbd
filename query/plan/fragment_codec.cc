#include "query/plan/fragment_codec.h"

#include <algorithm>
#include <tuple>

#include "common/base/status.h"
#include "common/model/packed.h"

namespace varve {
namespace {

// A new function or operator needs no new version. A change to the members below, or to the pieces
// of query/operators/piece_codec.h, does. No release has had version 1.
constexpr uint8_t kFragmentVersion = 2;
// This is above what the planner makes of the deepest expression that the language allows.
constexpr size_t kMaxExprDepth = 1024;

// What is sent of each struct, in order.
auto WireOf(Tag& x) { return std::tie(x.key, x.value); }
auto WireOf(Field& x) { return std::tie(x.name, x.type); }
auto WireOf(TimeRange& x) { return std::tie(x.min, x.max); }
auto WireOf(DeviceFilter& x) { return std::tie(x.ids, x.tags); }
auto WireOf(BucketSpec& x) { return std::tie(x.every, x.months, x.zone, x.offset, x.as_sql); }
auto WireOf(Condition& x) { return std::tie(x.field, x.accepted, x.word, x.text); }
auto WireOf(Expr& x) {
  return std::tie(x.kind, x.type, x.index, x.word, x.text, x.test, x.function, x.args);
}
auto WireOf(ShapeQuery& x) {
  return std::tie(x.field, x.probe, x.count, x.own_device, x.own_times, x.exact);
}
auto WireOf(Scan& x) {
  return std::tie(x.kind, x.database, x.table, x.devices, x.where, x.any_of_tags, x.fields,
                  x.filter_fields, x.filter, x.range, x.include_tags, x.token, x.retention_token,
                  x.backwards, x.skip_stale_markers, x.shape, x.id_as_tag, x.keeps_empty_rows,
                  x.other_fields);
}
auto WireOf(AggregateCall& x) {
  return std::tie(x.function, x.input, x.type, x.parameter, x.label);
}
auto WireOf(op::Compute& x) { return std::tie(x.expr, x.output); }
auto WireOf(op::Step& x) { return std::tie(x.function, x.input, x.type, x.parameter, x.output); }
auto WireOf(op::Filter& x) { return std::tie(x.condition); }
auto WireOf(op::Keep& x) { return std::tie(x.columns, x.required); }
auto WireOf(op::Flip& /*x*/) { return std::tie(); }
auto WireOf(op::TagKeys& x) { return std::tie(x.all_in_one); }
auto WireOf(op::Aggregate& x) {
  return std::tie(x.buckets, x.by_key, x.keys, x.calls, x.descending, x.limit, x.max_groups,
                  x.partial);
}
auto WireOf(op::Fill::Target& x) { return std::tie(x.type, x.is_number, x.otherwise); }
auto WireOf(op::Fill& x) {
  return std::tie(x.with, x.buckets, x.range, x.targets, x.one_group, x.max_groups, x.descending,
                  x.limit, x.as_influxql);
}
auto WireOf(op::Sort::Key& x) { return std::tie(x.column, x.descending); }
auto WireOf(op::Sort& x) { return std::tie(x.keys, x.newest_first, x.limit); }
auto WireOf(op::Limit& x) { return std::tie(x.offset, x.count, x.of); }
auto WireOf(op::Regroup& x) { return std::tie(x.keys, x.descending, x.limit); }
auto WireOf(op::Pick& x) { return std::tie(x.buckets, x.column, x.rule, x.parameter); }
auto WireOf(op::Stamp& x) { return std::tie(x.buckets, x.time); }
auto WireOf(op::Carry& /*x*/) { return std::tie(); }
auto WireOf(Fragment& x) { return std::tie(x.scan, x.operators); }

template <typename T>
void WritePlanPart(const T& part, ByteWriter& out) {
  if constexpr (std::is_same_v<T, std::string>) {
    out.Sized(part);
  } else if constexpr (std::is_same_v<T, double>) {
    out.Little(part);
  } else if constexpr (std::is_pointer_v<T>) {
    out.Sized(part == nullptr ? "" : part->name);
  } else if constexpr (std::is_scalar_v<T>) {
    out.Varint(static_cast<uint64_t>(part));
  } else if constexpr (std::is_same_v<T, Operator>) {
    out.Varint(part.index());
    std::visit([&](const auto& each) { WritePlanPart(each, out); }, part);
  } else if constexpr (requires { part.has_value(); }) {
    out.Byte(part ? 1 : 0);
    if (part) WritePlanPart(*part, out);
  } else if constexpr (requires { part.begin(); }) {
    out.Varint(part.size());
    for (const auto& item : part) WritePlanPart(item, out);
  } else {
    std::apply([&](const auto&... each) { (WritePlanPart(each, out), ...); },
               WireOf(const_cast<T&>(part)));
  }
}

class PlanReader {
 public:
  explicit PlanReader(std::string_view bytes) : in_(bytes) {}

  absl::StatusOr<Fragment> Run() {
    if (const uint8_t version = in_.Byte(); version != kFragmentVersion)
      Unknown(fmt::format("version {} of query fragments", version));
    Fragment fragment;
    Read(fragment);
    if (!unknown_.empty()) return absl::UnimplementedError("it does not know " + unknown_);
    if (in_.done()) return fragment;
    return absl::InvalidArgumentError(
        fmt::format("the query fragment is malformed at byte {}", in_.position()));
  }

 private:
  void Unknown(std::string what) {
    if (in_.ok()) unknown_ = std::move(what);
    in_.Fail();
  }

  template <typename T>
  void Read(T& part) {
    if constexpr (std::is_same_v<T, std::string>) {
      part = in_.Sized();
    } else if constexpr (std::is_same_v<T, double>) {
      part = in_.Little<double>();
    } else if constexpr (std::is_same_v<T, FieldType>) {
      part = ReadFieldType(in_);
    } else if constexpr (std::is_pointer_v<T>) {
      const std::string_view name = in_.Sized();
      part = FindFunction(name, part);
      if (part == nullptr && !name.empty()) Unknown("the function " + Quoted(name));
    } else if constexpr (std::is_scalar_v<T>) {
      part = static_cast<T>(in_.Varint());
    } else if constexpr (std::is_same_v<T, Operator>) {
      ReadOperator(in_.Varint(), part);
    } else if constexpr (requires { part.has_value(); }) {
      if (in_.Byte() != 0) Read(part.emplace());
    } else if constexpr (requires { part.begin(); }) {
      for (size_t i = in_.Count(); i > 0 && in_.ok(); --i) Read(part.emplace_back());
    } else {
      if (++depth_ > kMaxExprDepth) in_.Fail();
      std::apply([this](auto&... each) { (this->Read(each), ...); }, WireOf(part));
      --depth_;
      if (in_.ok() && !IsSound(part)) in_.Fail();
    }
  }

  template <size_t kIndex = 0>
  void ReadOperator(uint64_t index, Operator& part) {
    if constexpr (kIndex == std::variant_size_v<Operator>) {
      Unknown(fmt::format("operator {}", index));
    } else if (index == kIndex) {
      Read(part.emplace<kIndex>());
    } else {
      ReadOperator<kIndex + 1>(index, part);
    }
  }

  static const ScalarFunction* FindFunction(std::string_view name, const ScalarFunction* /*kind*/) {
    return FindScalarFunction(name);
  }
  static const StepFunction* FindFunction(std::string_view name, const StepFunction* /*kind*/) {
    return FindStepFunction(name);
  }
  static const AggregateFunction* FindFunction(std::string_view name,
                                               const AggregateFunction* /*kind*/) {
    return FindAggregate(name);
  }

  // These check what the operators take for granted.
  static bool IsSound(auto& /*part*/) { return true; }
  static bool IsCondition(const Expr& expr) { return expr.type == FieldType::kBoolean; }
  static bool IsOfKey(const Expr& expr) {
    return expr.kind == Expr::Kind::kKeyPart || expr.kind == Expr::Kind::kTag;
  }
  static bool IsSound(Expr& expr) {
    if (IsOfKey(expr)) return expr.type == FieldType::kText && expr.index <= UINT16_MAX;
    if (expr.kind == Expr::Kind::kTime) return expr.type == FieldType::kInt64;
    if (expr.kind == Expr::Kind::kTest) return IsCondition(expr);
    if (expr.kind != Expr::Kind::kCall || expr.function == nullptr)
      return expr.kind < Expr::Kind::kCall;
    // Binding it again checks the arguments, and compiles a regex.
    absl::StatusOr<Expr> bound = Expr::Call(*expr.function, std::move(expr.args));
    if (!bound.ok()) return false;
    expr = *std::move(bound);
    return true;
  }
  static bool IsSound(Scan& scan) {
    return scan.kind <= ScanKind::kTagKeys &&
           (scan.other_fields.empty() || scan.kind == ScanKind::kRows) &&
           (scan.kind != ScanKind::kSimilar || scan.shape.IsAllowed()) &&
           (!scan.where || IsCondition(*scan.where)) &&
           (scan.filter ? IsCondition(*scan.filter) : scan.filter_fields.empty());
  }
  static bool IsSound(AggregateCall& call) {
    using enum AggregateFunction::Parameter;
    if (call.function == nullptr || !call.function->ResultType(call.type)) return false;
    if (call.function->parameter == kPercent) return call.parameter >= 0 && call.parameter <= 100;
    return call.function->parameter != kCount || call.parameter >= 1;
  }
  static bool IsSound(op::Step& step) {
    return step.function != nullptr && step.function->ResultType(step.type) &&
           (step.function->parameter == StepFunction::Parameter::kNone || step.parameter > 0);
  }
  static bool IsSound(op::Filter& filter) { return IsCondition(filter.condition); }
  static bool IsSound(op::Aggregate& aggregate) {
    const auto gives_one_row = [](const AggregateCall& call) {
      return call.function->rows == AggregateFunction::Rows::kOne;
    };
    return std::ranges::all_of(aggregate.keys, IsOfKey) &&
           (aggregate.calls.size() == 1 || std::ranges::all_of(aggregate.calls, gives_one_row));
  }
  static bool IsSound(op::Fill::Target& target) {
    return target.type != FieldType::kText || (!target.is_number && !target.otherwise);
  }
  static bool IsSound(op::Fill& fill) {
    return fill.with <= op::Fill::With::kLinear && !fill.buckets.whole();
  }
  static bool IsSound(op::Limit& limit) { return limit.of <= op::Limit::Of::kKeys; }

  static bool IsSound(op::Regroup& regroup) { return std::ranges::all_of(regroup.keys, IsOfKey); }

  static bool IsSound(op::Pick& pick) {
    return pick.rule == op::Pick::Rule::kPercentile ||
           (pick.rule < op::Pick::Rule::kPercentile && pick.parameter >= 1 &&
            pick.parameter <= kMaxCount);
  }

  static bool IsSound(Fragment& fragment) {
    return std::ranges::none_of(fragment.operators, [&](const Operator& each) {
      const auto* const aggregate = std::get_if<op::Aggregate>(&each);
      return aggregate != nullptr && aggregate->partial && aggregate != fragment.Partial();
    });
  }

  ByteReader in_;
  size_t depth_ = 0;
  std::string unknown_;
};

}  // namespace

std::string EncodeFragment(const Fragment& fragment) {
  std::string bytes;
  ByteWriter out(bytes);
  out.Byte(kFragmentVersion);
  WritePlanPart(fragment, out);
  return bytes;
}

absl::StatusOr<Fragment> DecodeFragment(std::string_view bytes) { return PlanReader(bytes).Run(); }

}  // namespace varve
