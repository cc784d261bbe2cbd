// varve query

#include <algorithm>
#include <array>

#include "cli/client_command.h"
#include "cli/row_printer.h"
#include "cli/time_text.h"
#include "common/status.h"

namespace varve::cli {
namespace {

// In the order of client::Function.
constexpr std::array<std::string_view, 7> kFunctionNames = {"count", "sum",   "min", "max",
                                                            "avg",   "first", "last"};

// The columns that come before the values.
struct Layout {
  bool has_time = true;
  // Without one, times are RFC 3339.
  std::optional<TimeUnit> epoch;
  // The heading over the devices or groups, or empty if they are not shown.
  std::string group = "device";
};

std::vector<Heading> HeadingsOf(const Layout& layout, const std::vector<Field>& fields) {
  std::vector<Heading> headings;
  if (layout.has_time) headings.push_back({"time", layout.epoch.has_value()});
  if (!layout.group.empty()) headings.push_back({layout.group});
  for (const Field& field : fields) headings.push_back({field.name, IsNumber(field.type)});
  return headings;
}

// `next` is the first value of `column` that has not been printed.
void PrintCell(const Column& column, size_t row, size_t& next, RowPrinter& printer) {
  if (next == column.size() || column.RowOf(next) != row) {
    printer.Missing();
  } else if (column.type == FieldType::kText) {
    printer.Text(column.TextAt(next++));
  } else {
    printer.Number(column.type, column.words[next++]);
  }
}

absl::Status PrintBatch(const Batch& batch, const Layout& layout, RowPrinter& printer) {
  std::vector<size_t> next(batch.columns.size());
  std::string time;
  for (size_t row = 0; row < batch.size(); ++row) {
    if (layout.has_time && layout.epoch) {
      printer.Number(FieldType::kInt64,
                     ToWord(FloorTo(batch.times[row], layout.epoch->nanoseconds)));
    } else if (layout.has_time) {
      time.clear();
      AppendTime(batch.times[row], time);
      printer.Label(time);
    }
    if (!layout.group.empty()) printer.Label(batch.devices.id(batch.device_of_row[row]));
    for (size_t i = 0; i < next.size(); ++i) PrintCell(batch.columns[i], row, next[i], printer);
    VARVE_RETURN_IF_ERROR(printer.EndRow());
  }
  return absl::OkStatus();
}

absl::Status PrintResult(client::Reader& reader, const Layout& layout, std::string_view format) {
  std::optional<Batch> batch = reader.Next();
  if (!batch) return reader.Finish();
  const std::vector<Field> fields = batch->fields;
  // Only TEXT fields, and functions that TEXT does not have.
  if (HeadingsOf(layout, fields).empty()) {
    return absl::InvalidArgumentError("none of the functions applies to any of the fields");
  }
  const std::unique_ptr<RowPrinter> printer = NewRowPrinter(format, HeadingsOf(layout, fields));
  for (; batch; batch = reader.Next()) {
    if (batch->fields != fields) {
      return printer->Finish(absl::InternalError("the server changed the columns of the result"));
    }
    VARVE_RETURN_IF_ERROR(PrintBatch(*batch, layout, *printer));
  }
  return printer->Finish(reader.Finish());
}

class QueryCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("TABLE", request_.table, "The table to read");
    DeclareSelector(flags, request_.devices);
    flags.List("fields", request_.fields, "Only these fields, in this order");
    DeclareTime(flags, "from", from_, "The first time: RFC 3339, a date, or relative like -1h");
    DeclareTime(flags, "to", to_, "The time to stop before");
    flags.List("agg", functions_, "Any of count, sum, min, max, avg, first, last");
    DeclareDuration(flags, "every", every_, "Aggregate in time buckets this wide, like 1h");
    flags.String("group-by", group_by_, "Aggregate for each device, or each value of a tag")
        .ValueName("device|TAG");
    flags.Boolean("last", request_.last, "Only the newest value of each field of each device");
    DeclareAllowStale(flags, request_.allow_stale);
    DeclareRowFormat(flags, format_);
    flags.Choice("epoch", epoch_, TimeUnitNames(), "Print times as numbers in this unit");
  }

  absl::Status RunWith(const client::Client& client) override {
    Layout layout{.epoch = FindTimeUnit(epoch_)};
    VARVE_RETURN_IF_ERROR(SetRange(layout.epoch));
    VARVE_RETURN_IF_ERROR(SetAggregation(layout));
    client::Reader reader = client.Query(request_);
    return PrintResult(reader, layout, format_);
  }

  // The text is parsed later, because a number's unit comes from --epoch.
  static void DeclareTime(Flags& flags, std::string_view name, std::optional<std::string>& value,
                          std::string_view help) {
    const auto set = [&value](std::string_view text) {
      value = text;
      return absl::OkStatus();
    };
    flags.Custom(name, set, help).ValueName("TIME");
  }

  absl::Status SetRange(std::optional<TimeUnit> unit) {
    const int64_t now = SystemClock().WallTime();
    const auto set = [&](std::string_view flag, const std::optional<std::string>& text,
                         std::optional<int64_t>& time) {
      if (!text) return absl::OkStatus();
      const absl::StatusOr<int64_t> parsed = ParseTimeArgument(*text, now, unit);
      if (!parsed.ok()) return UsageError(MessageOf(Annotate(About(*text, parsed.status()), flag)));
      time = *parsed;
      return absl::OkStatus();
    };
    VARVE_RETURN_IF_ERROR(set("--from", from_, request_.from));
    VARVE_RETURN_IF_ERROR(set("--to", to_, request_.to));
    if (request_.from && request_.to && *request_.from > *request_.to) {
      return UsageError("--from is later than --to");
    }
    return absl::OkStatus();
  }

  absl::Status SetAggregation(Layout& layout) {
    if (functions_.empty()) {
      if (every_ == Duration::zero() && group_by_.empty()) return absl::OkStatus();
      return UsageError("--every and --group-by need --agg, such as --agg avg");
    }
    if (request_.last) return UsageError("--last cannot be used with --agg; try --agg last");
    client::Aggregation aggregation{.every = every_};
    for (const std::string& name : functions_) {
      const auto* const found = std::ranges::find(kFunctionNames, name);
      if (found == kFunctionNames.end()) {
        return UsageError(fmt::format(
            "--agg: {} is not one of count, sum, min, max, avg, first, last", Quoted(name)));
      }
      aggregation.functions.push_back(
          static_cast<client::Function>(found - kFunctionNames.begin()));
    }
    if (group_by_ == "device") {
      aggregation.group_by = client::GroupBy::kDevice;
    } else if (!group_by_.empty()) {
      aggregation.group_by = client::GroupBy::kTag;
      aggregation.tag = group_by_;
    }
    request_.aggregation = std::move(aggregation);
    layout.has_time = every_ > Duration::zero();
    layout.group = group_by_;
    return absl::OkStatus();
  }

  client::QueryRequest request_;
  std::optional<std::string> from_;
  std::optional<std::string> to_;
  std::vector<std::string> functions_;
  Duration every_{0};
  std::string group_by_;
  std::string format_;
  std::string epoch_;
};

}  // namespace

std::unique_ptr<Command> NewQueryCommand() { return std::make_unique<QueryCommand>(); }

}  // namespace varve::cli
