#include "query/planner/device_choice.h"

#include <algorithm>

#include "common/base/status.h"
#include "query/planner/binder.h"

namespace varve {
namespace {

// Each has a cursor over its postings in every shard.
constexpr size_t kMostTagLookups = 64;

// Lists the alternatives of a condition that only says which texts a tag or the ID may equal. The
// ID has the key "". Returns whether it is such a condition.
bool ListEqualities(const Expr& condition, std::vector<Tag>& alternatives) {
  if (condition.IsCallOf("or"))
    return std::ranges::all_of(condition.args,
                               [&](const Expr& arg) { return ListEqualities(arg, alternatives); });
  if (!condition.IsCallOf("=")) return false;
  const Expr& subject = condition.args[0];
  const Expr& value = condition.args[1];
  alternatives.push_back({subject.text, value.text});
  // Empty text is the value of a tag that a device lacks, which has no posting.
  return (subject.kind == Expr::Kind::kKeyPart ||
          (subject.kind == Expr::Kind::kTag && !subject.text.empty())) &&
         value.kind == Expr::Kind::kConstant && !value.text.empty();
}

// Adds to `rest` what the scan's lists of IDs and tags cannot say of the condition.
void AddDeviceCondition(Expr condition, Scan& scan, std::vector<Expr>& rest) {
  if (condition.IsCallOf("and")) {
    for (Expr& arg : condition.args) AddDeviceCondition(std::move(arg), scan, rest);
    return;
  }
  if (std::vector<Tag> alternatives; ListEqualities(condition, alternatives)) {
    const size_t ids = std::ranges::count(alternatives, "", &Tag::key);
    if (ids == alternatives.size() && scan.devices.ids.empty()) {
      for (Tag& id : alternatives) scan.devices.ids.push_back(std::move(id.value));
      return;
    }
    const bool has_postings =
        ids == 0 && !(scan.id_as_tag && std::ranges::count(alternatives, "device", &Tag::key) > 0);
    if (has_postings && alternatives.size() == 1)
      return scan.devices.tags.push_back(std::move(alternatives.front()));
    if (has_postings && alternatives.size() <= kMostTagLookups)
      scan.any_of_tags = std::move(alternatives);
  }
  rest.push_back(std::move(condition));
}

}  // namespace

absl::Status ChooseDevices(std::span<const Syntax> where, Scan& scan, std::set<std::string>& tags) {
  for (const Tag& tag : scan.devices.tags) tags.insert(tag.key);
  const auto bind_name = [&](const Syntax& name) -> absl::StatusOr<Expr> {
    if (name.kind == Syntax::Kind::kFieldName) {
      return absl::InvalidArgumentError(fmt::format(
          "devices are chosen by their tags and IDs; put the condition on field {} in a filter",
          Quoted(name.text)));
    }
    if (name.kind == Syntax::Kind::kName && name.text == "device") return Expr::KeyPart(0);
    return Expr::TagOf(name.text);
  };
  const std::function<void(const Expr&)> note_tags = [&](const Expr& expr) {
    // The short form of a condition on "device" only looks whether there is such a tag.
    if (expr.kind == Expr::Kind::kTag) tags.insert(expr.text);
    if (!expr.IsCallOf("if")) std::ranges::for_each(expr.args, note_tags);
  };
  std::vector<Expr> conditions;
  for (const Syntax& syntax : where) {
    VARVE_ASSIGN_OR_RETURN(Expr condition, BindCondition(syntax, {.place = "a choice of devices",
                                                                  .bind_name = bind_name,
                                                                  .words_are_text = true}));
    note_tags(condition);
    conditions.push_back(std::move(condition));
  }
  ChooseDevices(std::move(conditions), scan);
  return absl::OkStatus();
}

void ChooseDevices(std::vector<Expr> conditions, Scan& scan) {
  std::vector<Expr> rest;
  for (Expr& condition : conditions) AddDeviceCondition(std::move(condition), scan, rest);
  scan.where = Expr::AllOf(std::move(rest));
}

}  // namespace varve
