#include "cli/client_command.h"

#include "cli/row_printer.h"
#include "cli/time_text.h"
#include "common/status.h"

namespace varve::cli {

void ClientCommand::Declare(Flags& flags) {
  DeclareOwn(flags);
  flags.List("server", options_.addresses, "Coordinators to try")
      .ValueName("ADDR,...")
      .FromEnvironment();
  flags.String("db", options_.database, "The database").ValueName("NAME");
  DeclareDuration(flags, "retry-for", options_.deadline, "How long to retry a busy or lost server")
      .ShowDefault(fmt::format("{}s", options_.deadline.count() / kSecond));
}

absl::Status ClientCommand::Run() {
  const absl::StatusOr<client::Client> client = client::Client::Create(options_);
  if (!client.ok()) return UsageError(MessageOf(client.status()));
  absl::Status status = RunWith(*client);
  if (!client::IsUnreachable(status)) return status;
  return absl::UnavailableError(fmt::format(
      "{}; start one with `varve serve --data-dir DIR`, or give its gRPC address with --server or "
      "VARVE_SERVER",
      MessageOf(status)));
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

void DeclareSelector(Flags& flags, client::DeviceSelector& devices) {
  flags.Repeated("device", devices.ids, "Only this device; repeat for more").ValueName("ID");
  DeclareTags(flags, "where", devices.tags, "Only devices with this tag; repeat to require more");
}

void DeclareAllowStale(Flags& flags, bool& allow_stale) {
  flags.Boolean("allow-stale", allow_stale, "Read from any replica, which may lack recent writes");
}

void DeclareRowFormat(Flags& flags, std::string& format) {
  format = "table";
  flags.Choice("format", format, RowFormats(), "How to print the result");
}

}  // namespace varve::cli
