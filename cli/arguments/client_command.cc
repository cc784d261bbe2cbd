#include "cli/arguments/client_command.h"

#include <unistd.h>

#include <cstdio>
#include <cstdlib>

#include "absl/strings/ascii.h"
#include "cli/base/output.h"
#include "common/base/status.h"
#include "common/spelling/condition_text.h"
#include "grpc/support/log.h"

namespace varve::cli {

void ClientCommand::Declare(Flags& flags) {
  flags_ = &flags;
  DeclareOwn(flags);
  flags.List("server", options_.addresses, "Coordinators to try")
      .ValueName("ADDR,...")
      .FromEnvironment();
  flags.String("db", options_.database, "The database")
      .ValueName("NAME")
      .ShowDefault(DefaultsToAllDatabases() ? "all" : kDefaultDatabase);
  flags.String("token-file", options_.token_file, "A file that holds the token, else VARVE_TOKEN")
      .ValueName("FILE")
      .FromEnvironment();
  flags.Boolean("tls", options_.tls, "Use TLS, trusting the system's CAs").FromEnvironment();
  flags.String("tls-ca", options_.tls_ca, "Use TLS, trusting the CAs in this PEM file")
      .ValueName("FILE")
      .FromEnvironment();
  DeclareDuration(flags, "retry-for", options_.deadline, "How long to retry a busy or lost server")
      .ShowDefault(fmt::format("{}s", options_.deadline.count() / kSecond));
  flags.Unused("tls", IfUnused::kWarn,
               "is false, but has no effect: --tls-ca or VARVE_TLS_CA turns TLS on",
               [this] { return !options_.tls && !options_.tls_ca.empty(); });
}

void DeclareWholeCluster(Flags& flags, IfUnused action) {
  flags.Unused("db", action, "has no effect: this command concerns all databases");
}

absl::Status ClientCommand::Run() {
  // It is not a flag, which other users could read in the list of processes. No other thread runs.
  const char* const token = std::getenv("VARVE_TOKEN");  // NOLINT(concurrency-mt-unsafe)
  if (token != nullptr) options_.token = token;
  // gRPC would print each failed handshake, which the SDK explains better.
  if (std::getenv("GRPC_VERBOSITY") == nullptr) {  // NOLINT(concurrency-mt-unsafe)
    gpr_set_log_function([](gpr_log_func_args* /*line*/) {});
  }
  const absl::StatusOr<client::Client> client = client::Client::Create(options_);
  if (!client.ok()) return UsageError(MessageOf(client.status()));
  absl::Status status = RunWith(*client);
  if (absl::IsUnauthenticated(status)) {
    return absl::UnauthenticatedError(
        fmt::format("{}; give a valid one with --token-file or VARVE_TOKEN", MessageOf(status)));
  }
  if (!client::IsUnreachable(status)) return status;
  return absl::UnavailableError(fmt::format(
      "{}; start one with `varve serve --data-dir DIR`, or give its gRPC address with --server or "
      "VARVE_SERVER",
      MessageOf(status)));
}

void TimeFlags::Declare(Flags& flags, std::string_view zone_help, std::string_view epoch_help,
                        const std::function<Uses()>& output) {
  const auto declare = [&](std::string_view name, std::optional<std::string>& value,
                           std::string_view help) {
    const auto set = [&value](std::string_view text) {
      value = text;
      return absl::OkStatus();
    };
    flags.Custom(name, set, help).ValueName("TIME");
  };
  declare("from", from_, "The first time: RFC 3339, a date, or relative like -1h");
  declare("to", to_, "The time to stop before");
  DeclareForOutput(flags, zone_help, epoch_help, output);
}

void TimeFlags::DeclareForOutput(Flags& flags, std::string_view zone_help,
                                 std::string_view epoch_help, const std::function<Uses()>& output) {
  const auto set_zone = [this](std::string_view text) {
    const absl::StatusOr<absl::TimeZone> parsed = ParseZone(text);
    if (!parsed.ok()) return About(text, parsed.status());
    zone_ = *parsed;
    zone_name_ = text;
    return absl::OkStatus();
  };
  flags.Custom("tz", set_zone, zone_help).ValueName("ZONE");
  flags.Choice("epoch", epoch_, TimeUnitNames(), epoch_help);
  flags.Unused("tz", IfUnused::kWarn, kZoneIsUnused,
               [this, output] { return !output().zone && !ToRead().zone; });
  flags.Unused("epoch", IfUnused::kWarn, kEpochIsUnused,
               [this, output] { return !output().epoch && !ToRead().epoch; });
}

TimeFlags::Uses TimeFlags::ToRead(std::string_view other_time) const {
  Uses uses;
  for (const std::string& text : {from_.value_or(""), to_.value_or(""), std::string(other_time)}) {
    uses.epoch = uses.epoch || IsEpochNumber(text);
    // A time that has no offset of its own reads differently in two zones.
    uses.zone = uses.zone || ParseDateTime(text, absl::UTCTimeZone()).value_or(0) !=
                                 ParseDateTime(text, absl::FixedTimeZone(3600)).value_or(0);
  }
  return uses;
}

absl::Status TimeFlags::Parse(std::optional<int64_t>& from, std::optional<int64_t>& to) const {
  const int64_t now = SystemClock().WallTime();
  const auto set = [&](std::string_view flag, const std::optional<std::string>& text,
                       std::optional<int64_t>& time) -> absl::Status {
    if (!text) return absl::OkStatus();
    VARVE_ASSIGN_OR_RETURN(time, ParseOne(flag, *text, now));
    return absl::OkStatus();
  };
  VARVE_RETURN_IF_ERROR(set("--from", from_, from));
  VARVE_RETURN_IF_ERROR(set("--to", to_, to));
  return from && to && *from > *to ? UsageError("--from is later than --to") : absl::OkStatus();
}

absl::StatusOr<int64_t> TimeFlags::ParseOne(std::string_view flag, std::string_view text,
                                            int64_t now) const {
  absl::StatusOr<int64_t> parsed = ParseTimeArgument(text, now, epoch(), zone_);
  if (!parsed.ok()) return UsageError(MessageOf(Annotate(About(text, parsed.status()), flag)));
  return parsed;
}

void TimeFlags::Print(int64_t time, RowPrinter& printer) const {
  if (const std::optional<TimeUnit> unit = epoch()) {
    return printer.Number(FieldType::kInt64, ToWord(FloorTo(time, unit->nanoseconds)));
  }
  printed_.clear();
  zone_name_.empty() ? AppendTime(time, printed_) : AppendTime(time, zone_, printed_);
  printer.Label(printed_);
}

bool CanAsk() { return isatty(STDIN_FILENO) != 0; }

absl::Status Confirm(std::string_view action) {
  if (!CanAsk()) {
    return absl::FailedPreconditionError(
        fmt::format("nothing was changed; give --yes to {}", action));
  }
  PrintNote(fmt::format("This cannot be undone. Type yes to {}:", action));
  std::string answer;
  for (int c = std::getchar(); c != EOF && c != '\n'; c = std::getchar()) {
    if (!absl::ascii_isspace(c)) answer += absl::ascii_tolower(c);
  }
  return answer == "yes" || answer == "y" ? absl::OkStatus()
                                          : absl::CancelledError("nothing was changed");
}

Flag& DeclareDuration(Flags& flags, std::string_view name, Duration& value, std::string_view help) {
  const auto set = [&value](std::string_view text) {
    const absl::StatusOr<int64_t> parsed = ParseDuration(text);
    if (!parsed.ok()) return About(text, parsed.status());
    value = Duration(*parsed);
    return *parsed > 0 ? absl::OkStatus() : absl::InvalidArgumentError("it must be more than zero");
  };
  return flags.Custom(name, set, help).ValueName("DURATION");
}

Flag& DeclareTsFileVersion(Flags& flags, std::string_view help,
                           std::function<void(TsFileVersion)> take) {
  const auto set = [take = std::move(take)](std::string_view text) {
    if (text != "4" && text != "1" && text != TsFileVersionName(TsFileVersion::k000001)) {
      return absl::InvalidArgumentError(fmt::format("{} is neither 000001 nor 4", Quoted(text)));
    }
    take(text == "4" ? TsFileVersion::k4 : TsFileVersion::k000001);
    return absl::OkStatus();
  };
  return flags.Custom("tsfile-version", set, help).ValueName("000001|4");
}

Flag& DeclareTags(Flags& flags, std::string_view name, std::vector<Tag>& tags,
                  std::string_view help) {
  const auto add = [&tags](std::string_view text) {
    const size_t equals = text.find('=');
    if (equals == 0 || equals == std::string_view::npos || equals + 1 == text.size()) {
      return absl::InvalidArgumentError(fmt::format("{} is not TAG=VALUE", Quoted(text)));
    }
    tags.push_back({std::string(text.substr(0, equals)), std::string(text.substr(equals + 1))});
    return absl::OkStatus();
  };
  return flags.Custom(name, add, help, Flag::Kind::kRepeated).ValueName("TAG=VALUE");
}

void DeclareSelector(Flags& flags, client::DeviceSelector& devices,
                     std::vector<std::string>& where) {
  flags.Repeated("device", devices.ids, "Only this device; repeat for more").ValueName("ID");
  const auto add = [&devices, &where](std::string_view text) {
    if (std::optional<Tag> tag = PlainTag(text)) {
      devices.tags.push_back(*std::move(tag));
    } else {
      where.emplace_back(text);
    }
    return absl::OkStatus();
  };
  flags
      .Custom("where", add,
              "Only devices like site=lyon, 'site!=lyon' or 'site=~^l'; repeat to require more",
              Flag::Kind::kRepeated)
      .ValueName("CONDITION");
}

void DeclarePlainWhere(Flags& flags, std::vector<Tag>& tags, std::string_view help) {
  const auto add = [&tags](std::string_view text) {
    std::optional<Tag> tag = PlainTag(text);
    if (!tag) {
      return absl::InvalidArgumentError(
          fmt::format("{} is not TAG=VALUE, the only form that this command takes; `varve devices` "
                      "takes !=, =~, !~ and expressions, and lists the IDs that they choose",
                      Quoted(text)));
    }
    tags.push_back(*std::move(tag));
    return absl::OkStatus();
  };
  flags.Custom("where", add, help, Flag::Kind::kRepeated).ValueName("TAG=VALUE");
}

void DeclareAllowStale(Flags& flags, bool& allow_stale) {
  flags.Boolean("allow-stale", allow_stale, "Read from any replica, which may lack recent writes");
}

}  // namespace varve::cli
