#include "coordinator/influxql/answer.h"

#include "absl/strings/str_replace.h"

namespace varve::influxql {

void AddRow(std::initializer_list<Cell> cells, Block& rows) {
  const auto row = static_cast<uint32_t>(rows.size());
  rows.times.push_back(0);
  for (uint32_t i = 0; i < cells.size(); ++i) {
    const Cell& cell = cells.begin()[i];
    if (const auto* const text = std::get_if<std::string_view>(&cell)) {
      rows.ColumnFor(i, FieldType::kText).AddText(row, *text);
    } else if (const auto* const number = std::get_if<int64_t>(&cell)) {
      rows.ColumnFor(i, FieldType::kInt64).Add(row, ToWord(*number));
    } else {
      rows.ColumnFor(i, FieldType::kBoolean).Add(row, ToWord(std::get<bool>(cell)));
    }
  }
}

AnswerShape ShapeOfListing(std::initializer_list<ListedColumn> columns, bool names_differ) {
  AnswerShape shape{.names_differ = names_differ};
  for (const ListedColumn& column : columns) shape.columns.push_back({{column.name, column.type}});
  return shape;
}

std::vector<Tag> TagsOfSeries(std::span<const std::string> keys, std::string_view key,
                              bool with_empty) {
  std::vector<Tag> tags;
  for (const std::string& name : keys) {
    const std::string_view value = key.substr(0, key.find('\0'));
    key.remove_prefix(std::min(value.size() + 1, key.size()));
    if (with_empty || !value.empty()) tags.push_back({name, std::string(value)});
  }
  return tags;
}

std::string SpellSeriesTags(std::span<const Tag> tags) {
  const auto escaped = [](const std::string& text) {
    return absl::StrReplaceAll(text, {{",", "\\,"}, {"=", "\\="}, {" ", "\\ "}});
  };
  std::string text;
  for (const Tag& tag : tags)
    text += (text.empty() ? "" : ",") + escaped(tag.key) + "=" + escaped(tag.value);
  return text;
}

}  // namespace varve::influxql
