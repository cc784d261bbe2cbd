#include "tests/support/model.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <tuple>

#include "common/status.h"
#include "fmt/format.h"

namespace varve::test {
namespace {

constexpr int64_t kMillisecond = 1'000'000;
constexpr int64_t kTimes = 400;
constexpr uint64_t kDevices = 7;

std::string Show(FieldType type, Word word, std::string_view text) {
  return type == FieldType::kText ? Quoted(text) : fmt::format("{:x}", word);
}

double Real(FieldType type, Word word) {
  return type == FieldType::kFloat ? AsFloat(word) : AsDouble(word);
}

std::string ShowReal(double real) {
  return std::isnan(real) ? "NaN" : fmt::format("{:x}", ToWord(real));
}

std::string ShowSummary(FieldType type, const Summary& s) {
  const bool is_text = type == FieldType::kText;
  std::string shown = fmt::format("n={} first={}@{} last={}@{}", s.count,
                                  Show(type, s.first, is_text ? s.texts.front() : ""), s.first_time,
                                  Show(type, s.last, is_text ? s.texts.back() : ""), s.last_time);
  if (is_text) return shown;
  if (IsFloating(type)) {
    return fmt::format("{} {}..{} sum={}", shown, ShowReal(Real(type, s.min)),
                       ShowReal(Real(type, s.max)), ShowReal(s.real_sum.Rounded()));
  }
  return fmt::format("{} {}..{} sum={}", shown, AsInteger(s.min), AsInteger(s.max), s.integer_sum);
}

// Rows come by time, then field.
using Rows = std::map<std::pair<int64_t, size_t>, std::string>;

void AddLines(std::string_view key, const Rows& rows, Lines& lines) {
  for (const auto& [place, value] : rows) {
    lines.push_back(fmt::format("{} {} #{} {}", key, place.first, place.second, value));
  }
}

std::string DeviceName(uint64_t number) {
  return number == 0 ? "" : fmt::format("pump.{}", number);
}

Word RandomWord(std::mt19937_64& random, FieldType type) {
  using Doubles = std::numeric_limits<double>;
  const bool extreme = random() % 40 == 0;
  const auto small = static_cast<int32_t>(random() % 2000) - 1000;
  const double specials[] = {Doubles::quiet_NaN(), Doubles::infinity(), -0.0, 0.0};
  const double real = extreme ? specials[random() % std::size(specials)] : small / 8.0;
  switch (type) {
    case FieldType::kBoolean:
      return random() % 2;
    case FieldType::kInt32:
      return ToWord(extreme ? (small < 0 ? INT32_MIN : INT32_MAX) : small);
    case FieldType::kInt64:
      return ToWord(extreme ? (small < 0 ? INT64_MIN : INT64_MAX) : int64_t{small});
    case FieldType::kFloat:
      return ToWord(static_cast<float>(real));
    default:
      return ToWord(real);
  }
}

}  // namespace

void Model::Write(const TableBatch& table) {
  const Batch& batch = table.batch;
  std::map<std::string, Device>& devices = tables_[table.table];
  for (const Column& column : batch.columns) {
    for (size_t i = 0; i < column.size(); ++i) {
      const uint32_t row = column.RowOf(i);
      const std::string_view id = batch.devices.id(batch.device_of_row[row]);
      Device& device = devices[std::string(id)];
      device.series[batch.fields[column.field].name][batch.times[row]] =
          column.type == FieldType::kText ? Value{0, std::string(column.TextAt(i))}
                                          : Value{column.words[i]};
      for (size_t listed = 0; listed < batch.devices.size(); ++listed) {
        if (batch.devices.id(listed) != id || batch.devices.tags(listed).empty()) continue;
        device.tags = DecodeTags(batch.devices.tags(listed));
      }
    }
  }
}

Model::Points Model::PointsOf(const Device& device, const Field& field, const QuerySpec& spec) {
  Points points;
  const auto series = device.series.find(field.name);
  if (series == device.series.end()) return points;
  for (const auto& [time, value] : series->second) {
    if (time < spec.range.min || time > spec.range.max) continue;
    if (spec.kind == QueryKind::kLast) points.clear();
    points.emplace_back(time, value);
  }
  return points;
}

std::string Model::Summarize(FieldType type, const Points& points) {
  // Sorts values as numbers or text, with -0.0 before 0.0 and NaN last.
  const auto rank = [type](const Value& value) {
    const double real = IsFloating(type) ? Real(type, value.word) : 0;
    return std::tuple(std::isnan(real), std::isnan(real) ? 0 : real, !std::signbit(real),
                      IsFloating(type) ? 0 : AsInteger(value.word), value.text);
  };
  Summary summary{.count = points.size(), .first_time = kMaxTime, .last_time = kMinTime};
  Value first;
  Value last;
  std::vector<Value> numbers;
  for (const auto& [time, value] : points) {
    if (time < summary.first_time || (time == summary.first_time && rank(value) > rank(first))) {
      std::tie(summary.first_time, first) = std::tie(time, value);
    }
    if (time > summary.last_time || (time == summary.last_time && rank(value) > rank(last))) {
      std::tie(summary.last_time, last) = std::tie(time, value);
    }
    summary.integer_sum += AsInteger(value.word);
    summary.real_sum.high += Real(type, value.word);
    if (!std::get<0>(rank(value))) numbers.push_back(value);
  }
  if (numbers.empty()) numbers.push_back(first);
  summary.first = first.word;
  summary.last = last.word;
  summary.texts = {first.text, last.text};
  summary.min = std::ranges::min(numbers, {}, rank).word;
  summary.max = std::ranges::max(numbers, {}, rank).word;
  return ShowSummary(type, summary);
}

Lines Model::Answer(const QuerySpec& spec) const {
  Lines lines;
  const auto table = tables_.find(spec.table);
  if (table == tables_.end()) return lines;
  std::map<std::string, std::map<std::pair<int64_t, size_t>, Points>> groups;
  for (const auto& entry : table->second) {
    const std::string& id = entry.first;
    const Device& device = entry.second;
    const auto has = [&](const Tag& tag) { return std::ranges::count(device.tags, tag) > 0; };
    if (!spec.devices.ids.empty() && std::ranges::count(spec.devices.ids, id) == 0) continue;
    if (!std::ranges::all_of(spec.devices.tags, has)) continue;
    const std::string tags = EncodeTags(device.tags);
    const std::string key = spec.include_tags ? id + "/" + tags : id;
    if (spec.kind == QueryKind::kDevices) lines.push_back(key);

    std::string group = spec.grouping == Grouping::kDevice ? id : "";
    if (spec.grouping == Grouping::kTag) group = FindTag(tags, spec.group_tag).value_or("");
    Rows rows;
    for (size_t field = 0; field < spec.fields.size(); ++field) {
      for (const auto& [time, value] : PointsOf(device, spec.fields[field], spec)) {
        const int64_t every = spec.buckets.every;
        const int64_t bucket = every == 0 ? 0 : time - ((time % every) + every) % every;
        if (spec.kind == QueryKind::kAggregate) {
          groups[group][{bucket, field}].emplace_back(time, value);
        } else {
          rows[{time, field}] = Show(spec.fields[field].type, value.word, value.text);
        }
      }
    }
    AddLines(key, rows, lines);
  }
  for (const auto& [group, buckets] : groups) {
    Rows rows;
    for (const auto& [place, points] : buckets) {
      rows[place] = Summarize(spec.fields[place.second].type, points);
    }
    AddLines(group, rows, lines);
  }
  return lines;
}

absl::StatusOr<Lines> LinesOf(const QuerySpec& spec, ResultStream& results) {
  Lines lines;
  for (ResultPiece piece;;) {
    VARVE_ASSIGN_OR_RETURN(const bool more, results.Next(piece));
    if (!more) return lines;
    const std::string key = spec.include_tags ? piece.key + "/" + piece.tags : piece.key;
    if (spec.kind == QueryKind::kDevices) lines.push_back(key);
    Rows rows;
    for (const Column& column : piece.rows.columns) {
      for (size_t i = 0; i < column.size(); ++i) {
        rows[{piece.rows.times[column.RowOf(i)], column.field}] = Show(
            column.type, column.words[i], column.type == FieldType::kText ? column.TextAt(i) : "");
      }
    }
    for (size_t i = 0; i < piece.summaries.size(); ++i) {
      const size_t field = i % spec.fields.size();
      if (piece.summaries[i].count == 0) continue;
      rows[{piece.rows.times[i / spec.fields.size()], field}] =
          ShowSummary(spec.fields[field].type, piece.summaries[i]);
    }
    std::vector<int64_t> times;
    for (const auto& [place, value] : rows) {
      if (times.empty() || times.back() != place.first) times.push_back(place.first);
    }
    if (times != piece.rows.times) return absl::InternalError("rows are empty or out of order");
    AddLines(key, rows, lines);
  }
}

const std::vector<Field>& EveryTypeOfField() {
  using enum FieldType;
  static const std::vector<Field> fields = {{"b", kBoolean}, {"i", kInt32},  {"l", kInt64},
                                            {"f", kFloat},   {"d", kDouble}, {"t", kText}};
  return fields;
}

TableBatch RandomBatch(std::mt19937_64& random, size_t max_rows) {
  TableBatch table{random() % 4 == 0 ? "two" : "one"};
  Batch& batch = table.batch;
  for (uint64_t i = 1 + random() % 5; i > 0; --i) {
    std::vector<Tag> tags;
    if (random() % 3 == 0) tags.push_back({"site", random() % 2 == 0 ? "a,b=c" : "b"});
    if (random() % 3 == 0) tags.push_back({"kind", fmt::format("k{}", random() % 2)});
    batch.devices.Add(DeviceName(random() % kDevices), EncodeTags(tags));
  }
  const bool in_order = random() % 2 == 0;
  // Now and then in a finer unit than the millisecond.
  const int64_t offset = random() % 10 == 0 ? (random() % 2 == 0 ? 1000 : 1) : 0;
  auto step = static_cast<int64_t>(random() % kTimes);
  for (size_t i = 1 + random() % max_rows; i > 0; --i) {
    step = in_order ? step + 1 : static_cast<int64_t>(random() % kTimes);
    batch.AddRow(random() % batch.devices.size(), (step - kTimes / 2) * kMillisecond + offset);
  }
  std::vector<Field> fields = EveryTypeOfField();
  std::ranges::shuffle(fields, random);
  fields.resize(1 + random() % fields.size());
  for (const Field& field : fields) {
    Column& column = batch.columns[batch.AddField(field.name, field.type)];
    const uint64_t gaps = 1 + random() % 3;
    for (uint32_t row = 0; row < batch.size(); ++row) {
      if (random() % gaps != 0) continue;
      column.Add(row, field.type == FieldType::kText
                          ? column.StoreText(std::string(random() % 4, 'a' + random() % 26))
                          : RandomWord(random, field.type));
    }
  }
  return table;
}

QuerySpec RandomQuery(std::mt19937_64& random) {
  QuerySpec spec = WholeTable(random() % 4 == 0 ? "two" : "one");
  spec.kind = static_cast<QueryKind>(random() % 4);
  std::ranges::shuffle(spec.fields, random);
  spec.fields.resize(spec.kind == QueryKind::kDevices ? 0 : 1 + random() % spec.fields.size());
  while (random() % 3 == 0) spec.devices.ids.push_back(DeviceName(random() % (kDevices + 1)));
  if (random() % 4 == 0) spec.devices.tags.push_back({"site", random() % 2 == 0 ? "a,b=c" : "b"});
  if (random() % 6 == 0) spec.devices.tags.push_back({"kind", "k1"});
  const auto time = [&] {
    return (static_cast<int64_t>(random() % kTimes) - kTimes / 2) * kMillisecond;
  };
  if (random() % 3 == 0) spec.range.min = time();
  if (random() % 3 == 0) spec.range.max = time();
  if (spec.kind != QueryKind::kAggregate) return spec;
  const int64_t widths[] = {0, 0, kMillisecond, 7 * kMillisecond, 200 * kMillisecond};
  spec.include_tags = false;
  spec.buckets.every = widths[random() % std::size(widths)];
  spec.grouping = static_cast<Grouping>(random() % 3);
  spec.group_tag = "site";
  return spec;
}

QuerySpec WholeTable(std::string table) {
  return {.database = std::string(kDefaultDatabase),
          .table = std::move(table),
          .fields = EveryTypeOfField(),
          .include_tags = true};
}

}  // namespace varve::test
