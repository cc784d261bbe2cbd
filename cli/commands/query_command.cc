// varve query

#include <algorithm>
#include <array>

#include "cli/arguments/client_command.h"
#include "cli/arguments/filter_text.h"
#include "cli/output/row_printer.h"
#include "cli/plot/plot.h"
#include "common/base/status.h"
#include "common/spelling/time_text.h"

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
  // Without one, they are in UTC.
  std::optional<absl::TimeZone> zone;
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
      layout.zone ? AppendTime(batch.times[row], *layout.zone, time)
                  : AppendTime(batch.times[row], time);
      printer.Label(time);
    }
    if (!layout.group.empty()) printer.Label(batch.devices.id(batch.device_of_row[row]));
    for (size_t i = 0; i < next.size(); ++i) PrintCell(batch.columns[i], row, next[i], printer);
    VARVE_RETURN_IF_ERROR(printer.EndRow());
  }
  return absl::OkStatus();
}

absl::Status PrintResult(client::Reader& reader, const Layout& layout, const RowFormat& format) {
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
    times_.Declare(flags, "The zone for buckets, printed times, and times with no offset",
                   "Print times as numbers in this unit", [this] {
                     return TimeFlags::Uses{
                         .zone = plot_ || has_buckets() || (has_times() && !times_.epoch()),
                         .epoch = has_times()};
                   });
    DeclareFilter(flags, request_.filter);
    flags.List("agg", functions_, "Any of count, sum, min, max, avg, first, last");
    flags
        .Custom("every", std::bind_front(&QueryCommand::SetEvery, this),
                "Aggregate in time buckets this wide, like 15m, 1d, 1mo or 1y")
        .ValueName("WIDTH");
    flags.String("group-by", group_by_, "Aggregate for each device, or each value of a tag")
        .ValueName("device|TAG");
    flags.Boolean("last", request_.last, "Only the newest value of each field of each device");
    flags.Boolean("desc", request_.descending, "Each device's rows from the newest to the oldest");
    flags.Integer("limit", request_.limit, "Stop after this many rows", 1).ShowDefault("");
    DeclareDuration(flags, "timeout", timeout_, "Fail if the query takes longer than this");
    DeclareAllowStale(flags, request_.allow_stale);
    format_.Declare(flags);
    flags.Boolean("plot", plot_, "Draw a chart in the terminal instead of printing rows");
    flags.Unused("format", IfUnused::kRefuse, "cannot be used with --plot",
                 [this] { return plot_ && format_.name != "table"; });
    flags.Unused("format", IfUnused::kWarn, "has no effect with --plot", [this] { return plot_; });
    flags.Unused("epoch", IfUnused::kRefuse,
                 "cannot be used with --plot, except to read a number in --from or --to",
                 [this] { return plot_ && !times_.ToRead().epoch; });
    flags.Unused("desc", IfUnused::kRefuse, "orders rows by time, so with --agg it needs --every",
                 [this] { return request_.descending && !has_times(); });
    flags.Unused("desc", IfUnused::kRefuse, "does not change a chart, unless it has --limit",
                 [this] { return request_.descending && plot_ && request_.limit == 0; });
  }

  absl::Status RunWith(const client::Client& client) override {
    Layout layout{.epoch = times_.epoch()};
    if (!times_.zone_name().empty()) layout.zone = times_.zone();
    if (timeout_ > Duration::zero()) request_.timeout = timeout_;
    VARVE_RETURN_IF_ERROR(times_.Parse(request_.from, request_.to));
    VARVE_RETURN_IF_ERROR(SetAggregation(layout));
    if (plot_) return Plot(client, request_, times_.zone());
    client::Reader reader = client.Query(request_);
    return PrintResult(reader, layout, format_);
  }

  absl::Status SetEvery(std::string_view text) {
    const absl::StatusOr<BucketWidth> width = ParseBucketWidth(text);
    if (!width.ok()) return About(text, width.status());
    width_ = *width;
    return absl::OkStatus();
  }

  bool has_buckets() const { return width_.every > 0 || width_.months > 0; }
  bool has_times() const { return functions_.empty() || has_buckets() || plot_; }

  absl::Status SetAggregation(Layout& layout) {
    if (functions_.empty()) {
      if (!has_buckets() && group_by_.empty()) return absl::OkStatus();
      return UsageError("--every and --group-by need --agg, such as --agg avg");
    }
    if (request_.last) return UsageError("--last cannot be used with --agg; try --agg last");
    client::Aggregation aggregation{.every = Duration(width_.every),
                                    .every_months = width_.months,
                                    .time_zone = times_.zone_name()};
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
    layout.has_time = has_buckets();
    layout.group = group_by_;
    return absl::OkStatus();
  }

  client::QueryRequest request_;
  TimeFlags times_;
  std::vector<std::string> functions_;
  BucketWidth width_;
  Duration timeout_{0};
  std::string group_by_;
  RowFormat format_;
  bool plot_ = false;
};

}  // namespace

std::unique_ptr<Command> NewQueryCommand() { return std::make_unique<QueryCommand>(); }

}  // namespace varve::cli
