#include "tests/common/line_protocol/plain_parser.h"

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <cstdlib>
#include <optional>
#include <set>

#include "common/model/tags.h"
#include "fmt/core.h"
#include "gtest/gtest.h"

namespace varve::test {
namespace {

using Types = std::map<std::string, FieldType>;

struct Value {
  std::string field;
  std::string text;
  bool quoted = false;
};

struct Line {
  bool well_formed = true;
  std::string table;
  std::vector<Tag> tags;
  std::vector<Value> values;
  std::string time;
};

struct Cursor {
  bool AtLineEnd() const {
    return rest.empty() || rest[0] == '\n' || rest == "\r" || rest.starts_with("\r\n");
  }
  bool At(std::string_view any) const {
    return !rest.empty() && any.find(rest[0]) != std::string_view::npos;
  }
  bool Take(char c) {
    if (!rest.starts_with(c)) return false;
    rest.remove_prefix(1);
    return true;
  }
  void SkipBlanks() {
    while (At(" \t")) rest.remove_prefix(1);
  }
  void SkipLine() {
    while (!rest.empty() && !Take('\n')) rest.remove_prefix(1);
  }
  std::string TakeUntil(std::string_view stops, std::string_view escapes, bool in_line = true) {
    std::string taken;
    while (!rest.empty() && !(in_line && AtLineEnd()) && !At(stops)) {
      if (rest[0] == '\\' && Cursor{rest.substr(1)}.At(escapes)) rest.remove_prefix(1);
      taken += rest[0];
      rest.remove_prefix(1);
    }
    return taken;
  }

  std::string_view rest;
};

// The text before the first of `stops` that is not escaped, as it was written.
std::string_view TakeRaw(Cursor& cursor, std::string_view stops, bool doubled) {
  const char* const start = cursor.rest.data();
  cursor.TakeUntil(stops, doubled ? "\\, =" : ", =");
  return {start, cursor.rest.data()};
}

std::string_view TakeSeriesKey(Cursor& cursor) {
  Cursor as_influxdb = cursor;
  const std::string_view key = TakeRaw(cursor, " ", /*doubled=*/true);
  const std::string_view longer = TakeRaw(as_influxdb, " ", /*doubled=*/false);
  Cursor fields = as_influxdb;
  fields.SkipBlanks();
  TakeRaw(fields, "=, ", /*doubled=*/true);
  if (!fields.At("=") || longer.find("=\"", key.size()) != std::string_view::npos) return key;
  cursor = as_influxdb;
  return longer;
}

Line ReadSeriesKey(std::string_view key, bool doubled) {
  Cursor cursor{key};
  Line line;
  const std::string_view table = TakeRaw(cursor, ",", /*doubled=*/true);
  doubled = doubled || table.ends_with('\\') || key.ends_with('\\');
  line.table = Cursor{table}.TakeUntil("", doubled ? "\\, =\"" : ", =\"", false);
  const std::string_view escapes = doubled ? "\\, =" : ", =";
  while (cursor.Take(',')) {
    Tag& tag = line.tags.emplace_back();
    tag.key = cursor.TakeUntil("=,", escapes, false);
    if (cursor.Take('=')) tag.value = cursor.TakeUntil("=,", escapes, false);
    if (!cursor.TakeUntil(",", escapes, false).empty() || tag.key.empty() || tag.value.empty()) {
      line.well_formed = false;
    }
  }
  return line;
}

// Returns whether another field follows.
bool ReadField(Cursor& cursor, bool doubled, Line& line) {
  Value& value = line.values.emplace_back();
  const std::string_view key = TakeRaw(cursor, "=, ", /*doubled=*/true);
  value.field =
      Cursor{key}.TakeUntil("", doubled || key.ends_with('\\') ? "\\, =\"" : ", =\"", false);
  if (!cursor.Take('=')) line.well_formed = false;
  value.quoted = cursor.Take('"');
  if (value.quoted) {
    Cursor ahead = cursor;
    value.text = ahead.TakeUntil("\"", "\\\"", /*in_line=*/false);
    if (!ahead.Take('"') || !(ahead.AtLineEnd() || ahead.At(", "))) return line.well_formed = false;
    cursor = ahead;
  } else {
    value.text = cursor.TakeUntil(", ", "");
  }
  return cursor.Take(',');
}

Line ReadLine(Cursor& cursor, bool doubled) {
  const std::string_view key = TakeSeriesKey(cursor);
  Line line = ReadSeriesKey(key, doubled);
  if (!line.well_formed) line = ReadSeriesKey(key, /*doubled=*/true);
  cursor.SkipBlanks();
  while (ReadField(cursor, doubled, line)) {
  }
  cursor.SkipBlanks();
  line.time = cursor.TakeUntil(" \t", "");
  cursor.SkipBlanks();
  if (!cursor.AtLineEnd()) line.well_formed = false;
  return line;
}

bool IsWhole(const std::string& text) {
  const std::string digits = text.substr(text.starts_with('-') ? 1 : 0);
  return !digits.empty() && digits.find_first_not_of("0123456789") == std::string::npos;
}

std::optional<int64_t> ToInteger(const std::string& text) {
  errno = 0;
  const int64_t integer = std::strtoll(text.c_str(), nullptr, 10);
  return IsWhole(text) && errno == 0 ? std::optional(integer) : std::nullopt;
}

std::optional<std::pair<FieldType, Word>> ToWordAndType(const std::string& text) {
  if (std::set<std::string>{"t", "T", "true", "True", "TRUE"}.contains(text))
    return {{FieldType::kBoolean, 1}};
  if (std::set<std::string>{"f", "F", "false", "False", "FALSE"}.contains(text))
    return {{FieldType::kBoolean, 0}};
  if (text.ends_with('i') || (text.ends_with('u') && text[0] != '-')) {
    const std::optional<int64_t> integer = ToInteger(text.substr(0, text.size() - 1));
    if (!integer) return {};
    return {{FieldType::kInt64, ToWord(*integer)}};
  }
  char* end = nullptr;
  const double real = std::strtod(text.c_str(), &end);
  if (text.empty() || text[0] == '+' || *end != '\0' || !std::isfinite(real) ||
      text.find_first_not_of("0123456789.eE+-") != std::string::npos) {
    return {};
  }
  return {{FieldType::kDouble, ToWord(real)}};
}

std::string Describe(FieldType type, Word word, std::string_view text) {
  std::string description = fmt::format("{}:{}", TypeName(type), text);
  if (type != FieldType::kText) AppendValue(type, word, description);
  return description;
}

std::string DescribeRow(std::string_view device, int64_t time,
                        const std::map<std::string, std::string>& values) {
  std::string row = fmt::format("{}|{}", device, time);
  for (const auto& [field, value] : values) row += fmt::format("|{}={}", field, value);
  return row;
}

std::optional<std::string> Interpret(const Value& value, Types& types, const Limits& limits) {
  if (!CheckName("field", value.field, limits).ok()) return {};
  if (!types.contains(value.field) && types.size() >= limits.fields) return {};
  if (value.quoted) {
    if (types.emplace(value.field, FieldType::kText).first->second != FieldType::kText) return {};
    if (!CheckText(value.text, limits).ok()) return {};
    return Describe(FieldType::kText, 0, value.text);
  }
  auto number = ToWordAndType(value.text);
  if (!number) return {};
  const FieldType type = types.emplace(value.field, number->first).first->second;
  if (IsWhole(value.text) && IsNumber(type) && !IsFloating(type)) {
    number = ToWordAndType(value.text + "i");
  }
  const auto word = number ? ConvertExactly(number->second, number->first, type) : std::nullopt;
  if (!word) return {};
  return Describe(type, *word, "");
}

std::optional<std::string> Interpret(const Line& line, Types& types, const LineOptions& options) {
  const Limits& limits = options.limits;
  bool good = line.well_formed && CheckName("table", line.table, limits).ok() &&
              line.tags.size() <= limits.tags && CheckDeviceId(EncodeTags(line.tags), limits).ok();
  std::set<std::string> keys;
  for (const Tag& tag : line.tags) {
    good = good && keys.insert(tag.key).second && CheckName("key", tag.key, limits).ok() &&
           CheckName("value", tag.value, limits).ok();
  }
  const std::optional<int64_t> units =
      line.time.empty() ? options.now / options.precision : ToInteger(line.time);
  if (!good || !units || *units > INT64_MAX / options.precision ||
      *units < -INT64_MAX / options.precision) {
    return {};
  }
  std::map<std::string, std::string> values;
  for (const Value& value : line.values) {
    const std::optional<std::string> description = Interpret(value, types, limits);
    if (!description) return {};
    values[value.field] = *description;
  }
  return DescribeRow(EncodeTags(line.tags), *units * options.precision, values);
}

std::vector<std::string> DescribeRows(const Batch& batch) {
  std::vector<std::map<std::string, std::string>> values(batch.size());
  for (const Column& column : batch.columns) {
    EXPECT_FALSE(column.empty());
    const Field& field = batch.fields.at(column.field);
    EXPECT_EQ(field.type, column.type);
    for (size_t i = 0; i < column.size(); ++i) {
      const std::string_view text = column.type == FieldType::kText ? column.TextAt(i) : "";
      EXPECT_TRUE(values.at(column.RowOf(i))
                      .emplace(field.name, Describe(column.type, column.words[i], text))
                      .second);
    }
  }
  std::vector<std::string> rows;
  std::set<std::string_view> ids;
  for (size_t row = 0; row < batch.size(); ++row) {
    const uint32_t device = batch.device_of_row[row];
    EXPECT_EQ(batch.devices.id(device), batch.devices.tags(device));
    ids.insert(batch.devices.id(device));
    rows.push_back(DescribeRow(batch.devices.id(device), batch.times[row], values[row]));
  }
  EXPECT_EQ(ids.size(), batch.devices.size());
  return rows;
}

}  // namespace

ParseSummary ParsePlainly(std::string_view text, const LineOptions& options) {
  ParseSummary summary;
  std::map<std::string, Types> types_of_table;
  for (Cursor cursor{text}; !cursor.rest.empty(); cursor.SkipLine()) {
    cursor.SkipBlanks();
    if (cursor.AtLineEnd() || cursor.At("#")) continue;
    const uint64_t number = options.first_line + std::count(text.data(), cursor.rest.data(), '\n');
    const Line line = ReadLine(cursor, options.doubled_backslashes);
    Types types = types_of_table[line.table];
    if (const auto schema = options.schema_of ? options.schema_of(line.table) : nullptr) {
      for (const Field& field : schema->fields()) types[field.name] = field.type;
    }
    if (const std::optional<std::string> row = Interpret(line, types, options)) {
      summary.rows[line.table].push_back(*row);
      types_of_table[line.table] = types;
    } else {
      summary.bad_lines.push_back(number);
    }
  }
  return summary;
}

ParseSummary Summarise(const ParsedLines& parsed) {
  ParseSummary summary;
  uint64_t rows = 0;
  for (const auto& [table, batch] : parsed.tables) {
    EXPECT_FALSE(batch.empty());
    EXPECT_TRUE(summary.rows.emplace(table, DescribeRows(batch)).second);
    rows += batch.size();
  }
  EXPECT_EQ(rows, parsed.good_lines);
  EXPECT_EQ(parsed.errors.size(), std::min<uint64_t>(parsed.bad_lines, kMaxLineErrors));
  for (const LineError& error : parsed.errors) summary.bad_lines.push_back(error.line);
  return summary;
}

}  // namespace varve::test
