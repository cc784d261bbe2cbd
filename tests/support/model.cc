#include "tests/support/model.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <tuple>

#include "common/base/status.h"
#include "fmt/format.h"

namespace varve::test {
namespace {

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

}  // namespace

void Model::Write(const TableBatch& table) {
  const Batch& batch = table.batch;
  std::map<std::string, Device>& devices = tables_[table.table];
  for (const Column& column : batch.columns) {
    for (size_t i = 0; i < column.size(); ++i) {
      const uint32_t row = column.RowOf(i);
      const std::string_view id = batch.devices.id(batch.device_of_row[row]);
      Device& device = devices[std::string(id)];
      device.times.Extend({batch.times[row], batch.times[row]});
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

bool Model::Selects(const DeviceFilter& filter, const std::string& id, const Device& device) {
  const auto has = [&](const Tag& tag) { return std::ranges::count(device.tags, tag) > 0; };
  return (filter.ids.empty() || std::ranges::count(filter.ids, id) > 0) &&
         std::ranges::all_of(filter.tags, has);
}

void Model::Delete(const Deletion& deletion) {
  const TimeRange& range = deletion.range;
  const auto is_deleted = [&](int64_t time) { return range.min <= time && time <= range.max; };
  std::map<std::string, Device>& devices = tables_[deletion.table];
  for (auto& [id, device] : devices) {
    if (!Selects(deletion.devices, id, device)) continue;
    for (auto& [field, points] : device.series) {
      std::erase_if(points, [&](const auto& point) { return is_deleted(point.first); });
    }
    TimeRange& times = device.times;
    if (is_deleted(times.min) && is_deleted(times.max)) {
      times = TimeRange::None();
    } else if (is_deleted(times.min)) {
      times.min = range.max + 1;
    } else if (is_deleted(times.max)) {
      times.max = range.min - 1;
    }
  }
  std::erase_if(devices, [](const auto& device) { return device.second.times.empty(); });
}

bool Model::Passes(const Device& device, int64_t time, const Condition& condition) {
  const auto series = device.series.find(condition.field.name);
  if (series == device.series.end() || !series->second.contains(time)) return false;
  const Value& value = series->second.at(time);
  const FieldType type = condition.field.type;
  std::partial_ordering order = AsInteger(value.word) <=> AsInteger(condition.word);
  if (IsFloating(type)) order = Real(type, value.word) <=> Real(type, condition.word);
  if (type == FieldType::kText) order = value.text <=> condition.text;
  const uint8_t standing = std::is_lt(order)   ? Condition::kLess
                           : std::is_gt(order) ? Condition::kGreater
                           : std::is_eq(order) ? Condition::kEqual
                                               : Condition::kUnordered;
  return (condition.accepted & standing) != 0;
}

Model::Points Model::PointsOf(const Device& device, const Field& field, const QuerySpec& spec) {
  Points points;
  const auto series = device.series.find(field.name);
  if (series == device.series.end()) return points;
  for (const auto& [time, value] : series->second) {
    if (time < spec.range.min || time > spec.range.max) continue;
    if (!std::ranges::all_of(spec.filter, std::bind_front(Passes, std::cref(device), time)))
      continue;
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
  const int64_t sign = spec.descending ? -1 : 1;
  std::map<std::string, std::map<std::pair<int64_t, size_t>, Points>> groups;
  for (const auto& entry : table->second) {
    const std::string& id = entry.first;
    const Device& device = entry.second;
    if (!Selects(spec.devices, id, device)) continue;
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
          groups[group][{sign * bucket, field}].emplace_back(time, value);
        } else {
          rows[{sign * time, field}] = Show(spec.fields[field].type, value.word, value.text);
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
    for (size_t i = 0; i < piece.statistics.size(); ++i) {
      const size_t field = i % spec.fields.size();
      if (piece.statistics[i].count == 0) continue;
      rows[{piece.rows.times[i / spec.fields.size()], field}] =
          ShowSummary(spec.fields[field].type, piece.statistics[i]);
    }
    std::vector<int64_t> times;
    for (const auto& [place, value] : rows) {
      if (times.empty() || times.back() != place.first) times.push_back(place.first);
    }
    if (times != piece.rows.times) return absl::InternalError("rows are empty or out of order");
    AddLines(key, rows, lines);
  }
}

Lines WithinLimit(const QuerySpec& spec, Lines lines) {
  const auto row_of = [&](size_t i) { return lines[i].substr(0, lines[i].find(" #")); };
  for (size_t i = 0, rows = 0; spec.limit > 0 && i < lines.size(); ++i) {
    if (i == 0 || row_of(i) != row_of(i - 1)) ++rows;
    if (rows > spec.limit) lines.resize(i);
  }
  return lines;
}

}  // namespace varve::test
