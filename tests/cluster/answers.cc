#include "tests/cluster/answers.h"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "absl/strings/numbers.h"
#include "common/base/status.h"
#include "common/model/ids.h"
#include "fmt/format.h"

namespace varve::test {
namespace {

using enum client::Function;

client::QueryRequest RequestFor(const QuerySpec& spec) {
  client::QueryRequest request{.table = spec.table,
                               .devices = {spec.devices.ids, spec.devices.tags},
                               .last = spec.kind == QueryKind::kLast,
                               .include_tags = spec.include_tags};
  for (const Field& field : spec.fields) request.fields.push_back(field.name);
  if (spec.range.min != kMinTime) request.from = spec.range.min;
  if (spec.range.max != kMaxTime) request.to = std::max(spec.range.max + 1, spec.range.min);
  return request;
}

struct Cell {
  FieldType type = FieldType::kDouble;
  Word word = 0;
  std::string text;

  std::string Bits() const {
    return type == FieldType::kText ? Quoted(text) : fmt::format("{:x}", word);
  }
  double Real() const {
    if (!IsFloating(type)) return static_cast<double>(AsInteger(word));
    return type == FieldType::kFloat ? AsFloat(word) : AsDouble(word);
  }
  std::string Number() const {
    if (!IsFloating(type)) return fmt::to_string(AsInteger(word));
    return std::isnan(Real()) ? "NaN" : fmt::format("{:x}", ToWord(Real()));
  }
};

// Device, time and tags; then the column's name.
using Place = std::tuple<std::string, int64_t, std::string>;
using Cells = std::map<Place, std::map<std::string, Cell>>;

// Adds a query's result to `cells`, and fails if its rows are not strictly ordered.
absl::Status Collect(const client::Client& client, const client::QueryRequest& request,
                     Cells& cells) {
  client::Reader reader = client.Query(request);
  std::vector<Place> places;
  while (const std::optional<Batch> batch = reader.Next()) {
    const size_t first = places.size();
    for (size_t row = 0; row < batch->size(); ++row) {
      const uint32_t device = batch->device_of_row[row];
      places.emplace_back(batch->devices.id(device), batch->times[row],
                          batch->devices.tags(device));
    }
    for (const Column& column : batch->columns) {
      for (size_t i = 0; i < column.size(); ++i) {
        cells[places[first + column.RowOf(i)]][batch->fields[column.field].name] = {
            column.type, column.words[i],
            std::string(column.type == FieldType::kText ? column.TextAt(i) : "")};
      }
    }
  }
  VARVE_RETURN_IF_ERROR(reader.Finish());
  const bool ordered = std::ranges::adjacent_find(places, std::greater_equal()) == places.end();
  return ordered ? absl::OkStatus() : absl::InternalError("the rows are out of order");
}

absl::StatusOr<Lines> AskForDevices(const client::Client& client, const QuerySpec& spec) {
  Lines lines;
  VARVE_RETURN_IF_ERROR(
      client.ListDevices(spec.table, RequestFor(spec).devices, [&](const client::Device& device) {
        lines.push_back(spec.include_tags ? device.id + "/" + EncodeTags(device.tags) : device.id);
        return absl::OkStatus();
      }));
  return lines;
}

absl::Status CollectAggregates(const client::Client& client, const QuerySpec& spec, bool with_sum,
                               Cells& cells) {
  constexpr client::GroupBy kGroupings[] = {client::GroupBy::kNothing, client::GroupBy::kDevice,
                                            client::GroupBy::kTag};
  client::QueryRequest request = RequestFor(spec);
  request.aggregation = client::Aggregation{{kCount, kFirst, kLast},
                                            Duration(spec.buckets.every),
                                            kGroupings[Raw(spec.grouping)],
                                            spec.group_tag};
  VARVE_RETURN_IF_ERROR(Collect(client, request, cells));
  for (const Field& field : spec.fields) {
    if (field.type == FieldType::kText) std::erase(request.fields, field.name);
  }
  if (request.fields.empty()) return absl::OkStatus();
  request.aggregation->functions = {kMin, kMax, kAvg};
  if (with_sum) request.aggregation->functions.push_back(kSum);
  return Collect(client, request, cells);
}

// As the model's lines, but without the times of the first and last values.
absl::StatusOr<Lines> AskForAggregates(const client::Client& client, const QuerySpec& spec,
                                       bool with_sum) {
  Cells cells;
  VARVE_RETURN_IF_ERROR(CollectAggregates(client, spec, with_sum, cells));
  Lines lines;
  for (auto& entry : cells) {
    for (size_t i = 0; i < spec.fields.size(); ++i) {
      const auto of = [&](std::string_view function) {
        return entry.second[fmt::format("{}({})", function, spec.fields[i].name)];
      };
      if (of("count").word == 0) continue;
      std::string& line = lines.emplace_back(
          fmt::format("{} {} #{} n={} first={} last={}", get<0>(entry.first), get<1>(entry.first),
                      i, of("count").word, of("first").Bits(), of("last").Bits()));
      if (spec.fields[i].type == FieldType::kText) continue;
      line += fmt::format(" {}..{}", of("min").Number(), of("max").Number());
      if (!with_sum) continue;
      line += " sum=" + of("sum").Number();
      const Cell mean{.word = ToWord(of("sum").Real() / of("count").Real())};
      if (mean.Number() != of("avg").Number()) line += " but avg=" + of("avg").Number();
    }
  }
  return lines;
}

// Erases each part of the line that runs from `marker` to the next space after it.
void EraseWords(std::string& line, std::string_view marker) {
  for (size_t at = line.find(marker); at != std::string::npos; at = line.find(marker)) {
    line.erase(at, line.find(' ', at + 1) - at);
  }
}

bool HasOversizedSum(const QuerySpec& spec, const std::string& line) {
  const Field& field = spec.fields[std::stoul(line.substr(line.find('#') + 1))];
  int64_t sum = 0;
  return field.type == FieldType::kInt64 &&
         !absl::SimpleAtoi(line.substr(line.rfind('=') + 1), &sum);
}

testing::AssertionResult Same(const absl::StatusOr<Lines>& got, const Lines& expected) {
  if (!got.ok()) return testing::AssertionFailure() << got.status();
  if (*got == expected) return testing::AssertionSuccess();
  const auto [ours, theirs] = std::ranges::mismatch(*got, expected);
  return testing::AssertionFailure()
         << "got " << (ours == got->end() ? "the end" : *ours) << " where the model has "
         << (theirs == expected.end() ? "the end" : *theirs);
}

}  // namespace

TableBatch RowOfEveryType(std::string table) {
  TableBatch row{std::move(table)};
  row.batch.AddRow(row.batch.devices.Add("pump.1", ""), 0);
  for (const Field& field : EveryTypeOfField()) {
    // The word 0 is false, zero or empty text.
    row.batch.columns[row.batch.AddField(field.name, field.type)].Add(0, 0);
  }
  return row;
}

absl::StatusOr<Lines> Ask(const client::Client& client, const QuerySpec& spec) {
  if (spec.kind == QueryKind::kDevices) return AskForDevices(client, spec);
  Cells cells;
  VARVE_RETURN_IF_ERROR(Collect(client, RequestFor(spec), cells));
  Lines lines;
  for (const auto& [place, row] : cells) {
    const auto& [device, time, tags] = place;
    const std::string key = spec.include_tags ? fmt::format("{}/{}", device, tags) : device;
    for (size_t i = 0; i < spec.fields.size(); ++i) {
      const auto cell = row.find(spec.fields[i].name);
      if (cell == row.end()) continue;
      lines.push_back(fmt::format("{} {} #{} {}", key, time, i, cell->second.Bits()));
    }
  }
  return lines;
}

testing::AssertionResult Agrees(const client::Client& client, const Model& model,
                                const QuerySpec& spec) {
  Lines expected = model.Answer(spec);
  if (spec.kind != QueryKind::kAggregate) return Same(Ask(client, spec), expected);
  for (std::string& line : expected) EraseWords(line, "@");
  const absl::StatusOr<Lines> got = AskForAggregates(client, spec, /*with_sum=*/true);
  if (std::ranges::none_of(expected, std::bind_front(HasOversizedSum, spec))) {
    return Same(got, expected);
  }
  if (!absl::IsOutOfRange(got.status())) {
    return testing::AssertionFailure() << "a sum does not fit, but got " << got.status();
  }
  for (std::string& line : expected) EraseWords(line, " sum=");
  return Same(AskForAggregates(client, spec, /*with_sum=*/false), expected);
}

}  // namespace varve::test
