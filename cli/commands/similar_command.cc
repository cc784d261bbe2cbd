// varve similar

#include "absl/strings/numbers.h"
#include "cli/arguments/client_command.h"
#include "cli/output/row_printer.h"
#include "common/base/status.h"
#include "query/plan/shape.h"

namespace varve::cli {
namespace {

class SimilarCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("TABLE", request_.table, "The table to search");
    flags.String("field", request_.field, "The field; `table alter --similar` sets it up")
        .ValueName("NAME")
        .Required();
    flags.Repeated("device", devices_, "Look for a window of this device").ValueName("ID");
    flags.String("at", at_, "Where that window begins").ValueName("TIME");
    flags.List("values", values_, "Or look for these values, one for each point of a window")
        .ValueName("N,...");
    flags.Integer("matches", matches_, "How many to find", 1, kMaxMatches).Letter('k');
    flags.Repeated("among", request_.among.devices.ids, "Look only in this device; repeat for more")
        .ValueName("ID");
    DeclarePlainWhere(flags, request_.among.devices.tags, "Look only in devices with this tag");
    times_.Declare(flags, "The zone for printed times, and times with no offset",
                   "Read and print times as numbers in this unit", [this] {
                     return TimeFlags::Uses{.zone = !times_.epoch() || times_.ToRead(at_).zone,
                                            .epoch = true};
                   });
    flags.Boolean("exact", request_.exact, "Compare every window, and use no index");
    DeclareAllowStale(flags, request_.allow_stale);
    format_.Declare(flags);
  }

  absl::Status RunWith(const client::Client& client) override {
    VARVE_RETURN_IF_ERROR(SetProbe());
    VARVE_RETURN_IF_ERROR(times_.Parse(request_.among.from, request_.among.to));
    request_.k = matches_;
    VARVE_ASSIGN_OR_RETURN(const std::vector<client::Match> matches, client.Similar(request_));
    const bool epoch = times_.epoch().has_value();
    const auto printer = NewRowPrinter(format_, {{"device"},
                                                 {"first_time", epoch},
                                                 {"last_time", epoch},
                                                 {"distance", true},
                                                 {"correlation", true}});
    for (const client::Match& match : matches) {
      printer->Label(match.device);
      times_.Print(match.first_time, *printer);
      times_.Print(match.last_time, *printer);
      printer->Number(FieldType::kFloat, ToWord(match.distance));
      printer->Number(FieldType::kFloat, ToWord(match.correlation));
      VARVE_RETURN_IF_ERROR(printer->EndRow());
    }
    return printer->Finish(absl::OkStatus());
  }

  absl::Status SetProbe() {
    if (devices_.size() != (at_.empty() ? 0 : 1) || at_.empty() == values_.empty()) {
      return UsageError("give either one --device and --at, or --values");
    }
    for (const std::string& text : values_) {
      if (absl::SimpleAtod(text, &request_.values.emplace_back())) continue;
      return UsageError(fmt::format("--values: {} is not a number", Quoted(text)));
    }
    if (at_.empty()) return absl::OkStatus();
    request_.device = devices_.front();
    VARVE_ASSIGN_OR_RETURN(request_.time, times_.ParseOne("--at", at_, SystemClock().WallTime()));
    return absl::OkStatus();
  }

  client::SimilarRequest request_;
  std::vector<std::string> devices_;
  std::string at_;
  std::vector<std::string> values_;
  uint64_t matches_ = request_.k;
  TimeFlags times_;
  RowFormat format_;
};

}  // namespace

std::unique_ptr<Command> NewSimilarCommand() { return std::make_unique<SimilarCommand>(); }

}  // namespace varve::cli
