// varve query

#include <algorithm>

#include "cli/arguments/client_command.h"
#include "cli/arguments/filter_text.h"
#include "cli/base/output.h"
#include "cli/commands/result_printer.h"
#include "cli/output/row_printer.h"
#include "cli/plot/plot.h"
#include "common/base/status.h"
#include "common/spelling/time_text.h"

namespace varve::cli {
namespace {

// The flags that a query and its outer query both have, the outer one's after "outer-".
class StageFlags {
 public:
  // `request` must outlive this object.
  StageFlags(std::string prefix, client::QueryRequest& request)
      : prefix_(std::move(prefix)), request_(request) {}

  void Declare(Flags& flags) {
    const size_t first = flags.all().size();
    DeclareText(flags, "select", request_.select, "These columns, like 'p95(temp) AS hot, a - b'")
        .ValueName("COLUMNS");
    flags
        .Custom(Name("every"), std::bind_front(&StageFlags::SetEvery, this),
                "Aggregate in time buckets this wide, like 15m, 1d, 1mo or 1y")
        .ValueName("WIDTH");
    Flag& group_by = flags.List(Name("group-by"), aggregation_.group_keys,
                                "Aggregate for each device, or each value of these tags");
    // A script may pass an empty value to ask for no grouping.
    group_by.ValueName("device|TAG,...").set = [set = group_by.set](std::string_view text) {
      return text.empty() ? absl::OkStatus() : set(text);
    };
    DeclareText(flags, "fill", aggregation_.fill, "What a bucket without a value gets")
        .ValueName("none|null|previous|linear|NUMBER");
    DeclareText(flags, "having", request_.having, "Only the aggregate's rows where this holds")
        .ValueName("CONDITION");
    DeclareText(flags, "order-by", request_.order_by, "Order the rows, like 'site, peak DESC'")
        .ValueName("COLUMNS");
    flags.Boolean(Name("desc"), request_.descending,
                  "Reverse --order-by, or else give each device's newest rows first");
    flags.Integer(Name("offset"), request_.offset, "Leave out this many rows").ShowDefault("");
    flags.Integer(Name("limit"), request_.limit, "Stop after this many rows", 1).ShowDefault("");
    for (size_t i = first; i < flags.all().size() && !prefix_.empty(); ++i) {
      Flag& flag = flags.all()[i];
      flag.help = fmt::format("Like --{}, for a second query over the result",
                              flag.name.substr(prefix_.size()));
    }
  }

  std::string Name(std::string_view flag) const { return prefix_ + std::string(flag); }
  bool has_buckets() const {
    return aggregation_.every > Duration::zero() || aggregation_.every_months > 0;
  }
  // Whether its --desc can only mean an order by time.
  bool descends_in_time() const { return request_.descending && request_.order_by.empty(); }

  // Gives the request its aggregation, if the flags ask for one.
  absl::Status SetAggregation(const std::vector<std::string>& functions, const std::string& zone) {
    const bool shaped =
        has_buckets() || !aggregation_.group_keys.empty() || !aggregation_.fill.empty();
    if (functions.empty() && !shaped) return absl::OkStatus();
    if (functions.empty() && request_.select.empty()) {
      return UsageError(
          fmt::format("--{0}every, --{0}group-by and --{0}fill need {1}", prefix_,
                      prefix_.empty() ? "--agg or --select, such as --agg avg" : "--outer-select"));
    }
    aggregation_.function_names = functions;
    aggregation_.time_zone = zone;
    request_.aggregation = aggregation_;
    return absl::OkStatus();
  }

 private:
  // To the server an empty text is the same as none, so the flag would be ignored.
  Flag& DeclareText(Flags& flags, std::string_view name, std::string& value,
                    std::string_view help) const {
    const auto set = [&value](std::string_view text) {
      value = text;
      return text.empty() ? absl::InvalidArgumentError("it is empty") : absl::OkStatus();
    };
    return flags.Custom(Name(name), set, help);
  }

  absl::Status SetEvery(std::string_view text) {
    const absl::StatusOr<BucketWidth> width = ParseBucketWidth(text);
    if (!width.ok()) return About(text, width.status());
    aggregation_.every = Duration(width->every);
    aggregation_.every_months = width->months;
    return absl::OkStatus();
  }

  const std::string prefix_;
  client::QueryRequest& request_;
  client::Aggregation aggregation_;
};

class QueryCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("TABLE", request_.table, "The table to read");
    DeclareSelector(flags, request_.devices, request_.where);
    flags.List("fields", request_.fields, "Only these fields, in this order");
    // Only the result shows whether it has times. ReportUnusedFlags() sees to one that has none.
    times_.Declare(flags, "The zone for buckets, printed times, and times with no offset",
                   "Print times as numbers in this unit", [this] {
                     return TimeFlags::Uses{.zone = plot_ || may_use_zone() || !times_.epoch(),
                                            .epoch = true};
                   });
    DeclareFilter(flags, request_);
    flags.Boolean("last", request_.last, "Only the newest value of each field of each device");
    flags.List("agg", functions_, "Functions of each field, like count, avg, max, p95 or increase");
    stage_.Declare(flags);
    flags
        .Repeated("outer-filter", outer_.filter_expressions,
                  "Like --filter, for a second query over the result")
        .ValueName("CONDITION");
    outer_stage_.Declare(flags);
    DeclareDuration(flags, "timeout", timeout_, "Fail if the query takes longer than this");
    DeclareAllowStale(flags, request_.allow_stale);
    format_.Declare(flags);
    flags.Boolean("plot", plot_, "Draw a chart in the terminal instead of printing rows");
    DeclareRules(flags);
  }

  void DeclareRules(Flags& flags) {
    for (const char* flag : {"fields", "agg"}) {
      flags.Unused(flag, IfUnused::kRefuse, "cannot be used with --select, which names the columns",
                   [this] { return !request_.select.empty(); });
    }
    flags.Unused("last", IfUnused::kRefuse, "cannot be used with --agg; try --agg last",
                 [this] { return request_.last && !functions_.empty(); });
    flags.Unused("format", IfUnused::kRefuse, "cannot be used with --plot",
                 [this] { return plot_ && format_.name != "table"; });
    flags.Unused("format", IfUnused::kWarn, "has no effect with --plot", [this] { return plot_; });
    flags.Unused("epoch", IfUnused::kRefuse,
                 "cannot be used with --plot, except to read a number in --from or --to",
                 [this] { return plot_ && !times_.ToRead().epoch; });
    for (const char* flag : {"order-by", "outer-order-by"}) {
      flags.Unused(flag, IfUnused::kRefuse, "cannot be used with --plot", [this] { return plot_; });
    }
    flags.Unused("desc", IfUnused::kRefuse,
                 "orders rows by time, so with --agg it needs --every or --order-by", [this] {
                   return stage_.descends_in_time() && !functions_.empty() &&
                          !stage_.has_buckets() && !plot_;
                 });
    flags.Unused(
        "desc", IfUnused::kRefuse, "does not change a chart, unless it has --limit", [this] {
          return request_.descending && plot_ && request_.limit == 0 && request_.offset == 0;
        });
  }

  absl::Status RunWith(const client::Client& client) override {
    if (timeout_ > Duration::zero()) request_.timeout = timeout_;
    VARVE_RETURN_IF_ERROR(times_.Parse(request_.from, request_.to));
    request_.time_zone = times_.zone_name();
    VARVE_RETURN_IF_ERROR(stage_.SetAggregation(functions_, times_.zone_name()));
    VARVE_RETURN_IF_ERROR(outer_stage_.SetAggregation({}, times_.zone_name()));
    if (std::ranges::any_of(declared().all(), [](const Flag& flag) {
          return flag.given && flag.name.starts_with("outer-");
        })) {
      request_.outer = std::make_shared<client::QueryRequest>(outer_);
    }
    VARVE_RETURN_IF_ERROR(SimplifyFilter(client, request_));
    if (plot_) return Plot(client, request_, times_.zone());
    client::Reader reader = client.Query(request_);
    return PrintAnswer(reader);
  }

  absl::Status PrintAnswer(client::Reader& reader) const {
    std::optional<Batch> batch = reader.Next();
    if (!batch) return reader.Finish();
    VARVE_RETURN_IF_ERROR(ReportUnusedFlags(reader.layout()));
    PrintWarnings(reader.layout().warnings);
    // Only TEXT fields, and functions that TEXT does not have.
    if (!HasColumns(reader.layout(), *batch)) {
      return absl::InvalidArgumentError("none of the functions applies to any of the fields");
    }
    return PrintResult(reader, *std::move(batch), format_, times_);
  }

  // Reports the flags that concern times, if the result turns out to have none.
  absl::Status ReportUnusedFlags(const client::ResultLayout& layout) const {
    if (layout.has_time) return absl::OkStatus();
    const StageFlags& last = request_.outer ? outer_stage_ : stage_;
    if (last.descends_in_time()) {
      return UsageError(fmt::format("--{} orders rows by time, so here it needs --{} or --{}",
                                    last.Name("desc"), last.Name("every"), last.Name("order-by")));
    }
    if (!layout.time_columns.empty()) return absl::OkStatus();
    const TimeFlags::Uses read = times_.ToRead();
    if (!times_.epoch() && !may_use_zone() && !read.zone) {
      return declared().ReportUnused("tz", IfUnused::kWarn, TimeFlags::kZoneIsUnused);
    }
    if (read.epoch) return absl::OkStatus();
    return declared().ReportUnused("epoch", IfUnused::kWarn, TimeFlags::kEpochIsUnused);
  }

  bool has_buckets() const { return stage_.has_buckets() || outer_stage_.has_buckets(); }

  // Whether there are buckets, or an expression has text that begins as a date does.
  bool may_use_zone() const {
    const auto has_date = [](const std::string& text) {
      return text.find("'19") != std::string::npos || text.find("'20") != std::string::npos;
    };
    const auto has_dates = [&](const client::QueryRequest& query) {
      return has_date(query.select) || has_date(query.having) ||
             std::ranges::any_of(query.filter_expressions, has_date);
    };
    return has_buckets() || has_dates(request_) || has_dates(outer_);
  }

  client::QueryRequest request_;
  client::QueryRequest outer_;
  StageFlags stage_{"", request_};
  StageFlags outer_stage_{"outer-", outer_};
  TimeFlags times_;
  std::vector<std::string> functions_;
  Duration timeout_{0};
  RowFormat format_;
  bool plot_ = false;
};

}  // namespace

std::unique_ptr<Command> NewQueryCommand() { return std::make_unique<QueryCommand>(); }

}  // namespace varve::cli
