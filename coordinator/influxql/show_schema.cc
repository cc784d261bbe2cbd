// SHOW MEASUREMENTS, SERIES, TAG KEYS, TAG VALUES and FIELD KEYS, and their cardinalities.

#include "absl/strings/str_replace.h"
#include "common/base/status.h"
#include "coordinator/influxql/session.h"
#include "query/influxql_planner/table_rows.h"

namespace varve::influxql {
namespace {

using Kind = Statement::Kind;

// Takes the one or two texts of a listing's row, and returns whether more rows are wanted.
using TakeItem = std::function<absl::StatusOr<bool>(std::string_view, std::string_view)>;

std::string_view InfluxTypeName(FieldType type) {
  if (IsNumber(type)) return IsFloating(type) ? "float" : "integer";
  return type == FieldType::kText ? "string" : "boolean";
}

// Lists what one measurement has in one or more retention policies, in ascending order and each
// once. Not thread-safe. What it is given must outlive it.
class MeasurementLister {
 public:
  MeasurementLister(Session& session, const Statement& statement, std::span<const Table> tables)
      : session_(session), statement_(statement), tables_(tables) {}

  // Looks only at the devices for which `where` holds.
  absl::Status Choose(const SplitCondition& where) {
    scans_.clear();
    for (const Table& table : tables_) {
      VARVE_ASSIGN_OR_RETURN(scans_.emplace_back(), ListDevices(table, where, session_));
      scans_.back().include_tags = true;
    }
    return absl::OkStatus();
  }

  absl::Status List(const TakeItem& take) {
    if (statement_.kind == Kind::kShowSeries) return ListSeries(take);
    if (statement_.kind == Kind::kShowTagValues) return ListTagValues(take);
    if (statement_.kind == Kind::kShowTagKeys)
      return ListGroups({Expr::KeyPart(0)}, [&](std::string_view key) { return take(key, ""); });

    // A table outlives its devices, but InfluxDB forgets a measurement with its last series.
    std::set<std::pair<std::string, std::string_view>> fields;
    for (size_t i = 0; i < scans_.size(); ++i) {
      VARVE_ASSIGN_OR_RETURN(const auto any, session_.KeysOf({scans_[i], {op::Limit{0, 1}}}));
      if (any.empty()) continue;
      if (statement_.kind == Kind::kShowMeasurements) return take(tables_[i].name, "").status();
      for (const Field& field : tables_[i].schema->fields())
        fields.emplace(field.name, InfluxTypeName(field.type));
    }
    for (const auto& [name, type] : fields) {
      VARVE_ASSIGN_OR_RETURN(const bool more, take(name, type));
      if (!more) break;
    }
    return absl::OkStatus();
  }

  // Gives the keys of the groups that these tags make of the devices. A part of the key stands for
  // the keys of their tags.
  absl::Status ListGroups(std::vector<Expr> keys,
                          const std::function<absl::StatusOr<bool>(std::string_view)>& take) {
    std::vector<Operator> operators;
    if (!keys.empty() && keys.front().kind == Expr::Kind::kKeyPart)
      operators.emplace_back(op::TagKeys{});
    operators.emplace_back(op::Aggregate{.keys = std::move(keys), .max_groups = UINT64_MAX});
    return ForEachKey(operators, /*sort=*/false,
                      [&](const ResultPiece& piece) { return take(piece.key); });
  }

 private:
  // Runs the operators on the devices of each table, and gives a piece for each different key. They
  // must leave the keys in order unless it is to `sort` them.
  absl::Status ForEachKey(const std::vector<Operator>& operators, bool sort,
                          const std::function<absl::StatusOr<bool>(const ResultPiece&)>& take) {
    QueryPlan all{.from = QueryPlan::From::kEachInput};
    for (const Scan& scan : scans_) all.inputs.push_back(Cut(scan, operators));
    QueryPlan& plan = scans_.size() == 1 ? all.inputs.front() : all;
    if (sort || scans_.size() > 1) plan.rest.emplace_back(op::Sort{});
    std::optional<std::string> latest;
    return session_.runner.ForEach(plan, [&](const ResultPiece& piece) -> absl::StatusOr<bool> {
      return std::exchange(latest, piece.key) == piece.key ? true : take(piece);
    });
  }

  absl::Status ListSeries(const TakeItem& take) {
    const std::string name =
        absl::StrReplaceAll(tables_.front().name, {{",", "\\,"}, {" ", "\\ "}});
    // InfluxDB orders series by their tags, and not by the text that spells those.
    std::vector<Operator> operators;
    if (!statement_.cardinality) operators.emplace_back(op::TagKeys{.all_in_one = true});
    return ForEachKey(operators, /*sort=*/!operators.empty(), [&](const ResultPiece& device) {
      const std::string tags = SpellSeriesTags(DecodeTags(device.tags));
      return take(tags.empty() ? name : name + "," + tags, "");
    });
  }

  absl::Status ListTagValues(const TakeItem& take) {
    VARVE_ASSIGN_OR_RETURN(const std::set<std::string> keys, WantedTagKeys());
    bool more = true;
    for (const std::string& key : keys) {
      const auto take_value = [&](std::string_view value) -> absl::StatusOr<bool> {
        if (value.empty()) return true;
        VARVE_ASSIGN_OR_RETURN(more, take(key, value));
        return more;
      };
      if (more) VARVE_RETURN_IF_ERROR(ListGroups({Expr::TagOf(key)}, take_value));
    }
    return absl::OkStatus();
  }

  absl::StatusOr<std::set<std::string>> WantedTagKeys() {
    const Syntax& with = *statement_.with_key;
    std::set<std::string> keys;
    if (with.text == "=" || with.text == "in") {
      for (const Syntax& key : std::span(with.args).subspan(1)) keys.insert(key.text);
      return keys;
    }
    const std::string& operand = with.args.back().text;
    NamePattern matches = [&](std::string_view key) { return key == operand; };
    if (with.text != "!=") {
      VARVE_ASSIGN_OR_RETURN(matches, CompilePattern(operand));
    }
    VARVE_RETURN_IF_ERROR(ListGroups({Expr::KeyPart(0)}, [&](std::string_view key) {
      if (matches(key) == (with.text == "=~")) keys.emplace(key);
      return true;
    }));
    return keys;
  }

  Session& session_;
  const Statement& statement_;
  const std::span<const Table> tables_;
  // One for each table.
  std::vector<Scan> scans_;
};

// Applies LIMIT and OFFSET to items as they come.
struct Window {
  uint64_t offset = 0;
  uint64_t limit = 0;
  uint64_t seen = 0;

  // Counts an item, and returns whether it is shown.
  bool Admits() { return ++seen > offset; }
  bool full() const { return limit > 0 && seen >= offset && seen - offset >= limit; }
};

absl::Status ShowItems(Session& session, const Statement& statement, const SplitCondition& where,
                       const Session::TablesByName& measurements) {
  const Kind kind = statement.kind;
  // These two make one list of all measurements. The others make a series of each.
  const bool is_one_list = kind == Kind::kShowMeasurements || kind == Kind::kShowSeries;
  const bool has_pairs = kind == Kind::kShowTagValues || kind == Kind::kShowFieldKeys;
  session.answer.SetShape(kind == Kind::kShowTagValues ? ShapeOfListing({{"key"}, {"value"}}, true)
                          : kind == Kind::kShowFieldKeys
                              ? ShapeOfListing({{"fieldKey"}, {"fieldType"}}, true)
                          : kind == Kind::kShowTagKeys
                              ? ShapeOfListing({{"tagKey"}}, true)
                              : ShapeOfListing({{kind == Kind::kShowSeries ? "key" : "name"}}));
  Window rows{statement.offset, statement.limit};
  Window series{statement.series_offset, statement.series_limit};
  for (const auto& [measurement, tables] : measurements) {
    if (!is_one_list) rows.seen = 0;
    if (rows.full() || series.full()) break;
    const std::string name = kind == Kind::kShowMeasurements ? "measurements"
                             : is_one_list                   ? ""
                                                             : measurement;
    MeasurementLister lister(session, statement, tables);
    VARVE_RETURN_IF_ERROR(lister.Choose(where));
    bool is_counted = false;
    Block block;
    const auto take = [&](std::string_view first, std::string_view second) -> absl::StatusOr<bool> {
      if (!std::exchange(is_counted, true) && !series.Admits()) return false;
      if (rows.Admits()) has_pairs ? AddRow({first, second}, block) : AddRow({first}, block);
      if (block.Bytes() >= kPieceBytes)
        VARVE_RETURN_IF_ERROR(session.answer.Add(name, "", std::exchange(block, {})));
      return !rows.full();
    };
    VARVE_RETURN_IF_ERROR(lister.List(take));
    if (!block.empty()) VARVE_RETURN_IF_ERROR(session.answer.Add(name, "", block));
  }
  return absl::OkStatus();
}

// The tags that the GROUP BY of a cardinality names.
absl::StatusOr<std::vector<std::string>> TagsToCountBy(const Statement& statement) {
  std::set<std::string> tags;
  for (const Syntax& dimension : statement.dimensions) {
    if (!dimension.IsName() || IsTime(dimension) || statement.kind == Kind::kShowMeasurements) {
      return absl::InvalidArgumentError(
          "the cardinality of series, keys or values can be grouped by the names of tags, and no "
          "other can be grouped");
    }
    tags.insert(dimension.text);
  }
  return std::vector(tags.begin(), tags.end());
}

SplitCondition WithTags(SplitCondition where, std::span<const Tag> tags) {
  for (const Tag& tag : tags) {
    Syntax equal =
        Syntax::Call("=", {{Syntax::Kind::kTagName, tag.key}, {Syntax::Kind::kText, tag.value}});
    where.rest = where.rest ? Syntax::Call("and", {*where.rest, equal}) : equal;
  }
  return where;
}

// Every count is exact. Those of all series and of all measurements are only called estimates.
absl::Status ShowCounts(Session& session, const Statement& statement, const SplitCondition& where,
                        const Session::TablesByName& measurements, bool is_estimate) {
  const bool is_total = is_estimate || statement.kind == Kind::kShowMeasurements;
  AnswerShape shape = ShapeOfListing(
      {{is_estimate ? "cardinality estimation" : "count", FieldType::kInt64}}, !is_total);
  VARVE_ASSIGN_OR_RETURN(const std::vector<std::string> tags, TagsToCountBy(statement));
  shape.tags = tags;
  session.answer.SetShape(std::move(shape));
  const auto send = [&](std::string_view name, std::string_view key, int64_t count) {
    Block row;
    AddRow({count}, row);
    const bool is_shown = (count > 0 || is_estimate) && statement.offset == 0;
    return is_shown ? session.answer.Add(name, key, row) : absl::OkStatus();
  };
  int64_t total = 0;
  for (const auto& [name, tables] : measurements) {
    MeasurementLister lister(session, statement, tables);
    std::vector<std::string> groups(tags.empty() ? 1 : 0);
    if (!tags.empty()) {
      std::vector<Expr> keys(tags.size());
      std::ranges::transform(tags, keys.begin(), Expr::TagOf);
      VARVE_RETURN_IF_ERROR(lister.Choose(where));
      VARVE_RETURN_IF_ERROR(
          lister.ListGroups(keys, [&](std::string_view key) -> absl::StatusOr<bool> {
            // Each group is counted by a query of its own.
            constexpr uint64_t kMaxCountedGroups = 10'000;
            groups.emplace_back(key);
            if (groups.size() <= kMaxCountedGroups) return true;
            return absl::InvalidArgumentError(
                "a cardinality has more groups than the limit of 10000");
          }));
    }
    for (const std::string& key : groups) {
      int64_t count = 0;
      VARVE_RETURN_IF_ERROR(lister.Choose(WithTags(where, TagsOfSeries(tags, key, true))));
      VARVE_RETURN_IF_ERROR(lister.List([&](auto, auto) { return ++count > 0; }));
      total += count;
      if (!is_total) VARVE_RETURN_IF_ERROR(send(name, key, count));
    }
  }
  return is_total ? send("", "", total) : absl::OkStatus();
}

}  // namespace

absl::Status ShowSchema(Session& session, const Statement& statement) {
  if (std::ranges::any_of(statement.order, [](const Ordering& each) {
        return each.descending || !IsTime(each.value);
      }))
    return absl::InvalidArgumentError("SHOW gives names in ascending order, and takes no other");
  VARVE_ASSIGN_OR_RETURN(const SplitCondition where,
                         SplitOffTimes(statement.where, {session.now()}));
  const bool is_estimate =
      statement.cardinality && !statement.exact && statement.sources.empty() && !statement.where &&
      statement.dimensions.empty() && statement.limit == 0 && statement.offset == 0 &&
      (statement.kind == Kind::kShowSeries || statement.kind == Kind::kShowMeasurements);
  const bool every_policy =
      statement.cardinality ? is_estimate : statement.kind != Kind::kShowFieldKeys;
  VARVE_ASSIGN_OR_RETURN(const auto measurements, session.TablesOf(statement, every_policy));
  return statement.cardinality ? ShowCounts(session, statement, where, measurements, is_estimate)
                               : ShowItems(session, statement, where, measurements);
}

}  // namespace varve::influxql
