// The only file that includes CLI11, which is slow to compile. CLI11 splits the arguments and
// prints the help; the flags parse their own values.

#include <algorithm>
#include <cstdlib>
#include <list>
#include <map>
#include <sstream>

#include "CLI/App.hpp"
#include "CLI/Config.hpp"
#include "CLI/Formatter.hpp"
#include "absl/strings/ascii.h"
#include "cli/arguments/config_file.h"
#include "cli/base/command.h"
#include "cli/base/output.h"
#include "common/base/status.h"

namespace varve::cli {
namespace {

constexpr int kFailureExit = 1;
constexpr int kUsageExit = 2;
constexpr std::string_view kConfigFlag = "config";

// The values that one source has for a flag, and how a message names that source.
struct Setting {
  std::string source;
  std::vector<std::string> values;
  bool from_environment = false;
};
using ConfigFile = std::map<std::string, Setting>;

// A command joined to its part of the parser.
struct BoundCommand {
  const CommandEntry* entry = nullptr;
  CLI::App* app = nullptr;
  std::unique_ptr<Command> command;
  Flags flags;
  std::string config_path;
};

std::string OptionName(const Flag& flag) {
  return flag.is_positional() ? flag.name : "--" + flag.name;
}

std::string VariableName(const Flag& flag) {
  std::string name = "VARVE_" + absl::AsciiStrToUpper(flag.name);
  std::ranges::replace(name, '-', '_');
  return name;
}

std::string HelpOf(const Flag& flag) {
  std::string help = flag.help;
  if (flag.required && !flag.is_positional()) help += " (required)";
  if (!flag.shown_default.empty()) help += fmt::format(" (default {})", flag.shown_default);
  if (flag.from_environment) help += fmt::format(" [{}]", VariableName(flag));
  return help;
}

void AddOption(const Flag& flag, CLI::App& app) {
  if (flag.kind == Flag::Kind::kSwitch) {
    app.add_flag(OptionName(flag))->description(HelpOf(flag));
    return;
  }
  const std::string letter = flag.letter == 0 ? "" : fmt::format("-{},", flag.letter);
  CLI::Option& option = *app.add_option(letter + OptionName(flag))->description(HelpOf(flag));
  if (!flag.is_positional()) option.type_name(flag.value_name)->take_all();
  if (flag.kind == Flag::Kind::kPositionals) option.expected(1, -1)->allow_extra_args();
  if (flag.is_positional()) option.required(flag.required);
}

void Bind(BoundCommand& bound) {
  bound.command = bound.entry->make();
  if (bound.entry->kind == CommandKind::kServer) {
    DeclareConfigFlag(bound.flags, bound.config_path);
    bound.app->footer(
        "Each flag can also be set as VARVE_<FLAG> or in the config file. A flag beats the\n"
        "environment, which beats the file.");
  }
  bound.command->Declare(bound.flags);
  for (const Flag& flag : bound.flags.all()) AddOption(flag, *bound.app);
}

absl::StatusOr<ConfigFile> ReadConfig(const std::string& path, const Flags& flags) {
  const absl::StatusOr<std::vector<ConfigEntry>> entries = ReadConfigFile(path);
  if (!entries.ok()) return UsageError(MessageOf(entries.status()));
  ConfigFile config;
  for (const auto& [place, key, value] : *entries) {
    if (key == kConfigFlag || std::ranges::count(flags.all(), key, &Flag::name) == 0) {
      return UsageError(fmt::format("{}: unknown key {}; the keys are the names of the flags",
                                    place, Quoted(key)));
    }
    config[key].source = fmt::format("{}: {}", place, key);
    config[key].values.push_back(value);
  }
  return config;
}

Setting FindSetting(const Flag& flag, const BoundCommand& bound, const ConfigFile& config) {
  Setting typed{OptionName(flag), bound.app->get_option(OptionName(flag))->results()};
  if (!typed.values.empty()) return typed;
  if (flag.from_environment || bound.entry->kind == CommandKind::kServer) {
    // No other thread runs yet.
    const char* value = std::getenv(VariableName(flag).c_str());  // NOLINT(concurrency-mt-unsafe)
    if (value != nullptr && *value != '\0') return {VariableName(flag), {value}, true};
  }
  const auto found = config.find(flag.name);
  return found == config.end() ? typed : found->second;
}

absl::Status Apply(const Setting& setting, Flag& flag) {
  flag.given = !setting.values.empty() && !setting.from_environment;
  if (setting.values.empty() && flag.required) {
    return UsageError(fmt::format("{} is required", setting.source));
  }
  if (setting.values.size() > 1 && flag.kind == Flag::Kind::kValue) {
    return UsageError(
        fmt::format("{} takes one value, not {}", setting.source, setting.values.size()));
  }
  for (const std::string& value : setting.values) {
    const absl::Status set = flag.set(value);
    if (!set.ok()) return UsageError(MessageOf(Annotate(set, setting.source)));
  }
  return absl::OkStatus();
}

absl::Status SetFlagsAndRun(BoundCommand& bound) {
  ConfigFile config;
  for (Flag& flag : bound.flags.all()) {
    VARVE_RETURN_IF_ERROR(Apply(FindSetting(flag, bound, config), flag));
    // --config is declared first, so the file is read before any other flag is looked up.
    if (flag.name == kConfigFlag && !bound.config_path.empty()) {
      VARVE_ASSIGN_OR_RETURN(config, ReadConfig(bound.config_path, bound.flags));
    }
  }
  VARVE_RETURN_IF_ERROR(bound.flags.CheckUnused());
  return bound.command->Run();
}

// `command` is empty if none was recognised.
int Report(const absl::Status& status, std::string_view command) {
  if (status.ok() || IsClosedPipe(status)) return 0;
  PrintError(MessageOf(status));
  if (!IsUsageError(status)) return kFailureExit;
  PrintNote(fmt::format("Try 'varve {}{}--help'.", command, command.empty() ? "" : " "));
  return kUsageExit;
}

// Returns the commands and groups, each group before its members.
std::list<BoundCommand> BindAll(std::span<const CommandEntry> commands, CLI::App& app) {
  std::list<BoundCommand> all;
  for (const CommandEntry& entry : commands) {
    const size_t space = entry.name.find(' ');
    const bool grouped = space != std::string_view::npos;
    CLI::App* parent =
        grouped ? app.get_subcommand(std::string(entry.name.substr(0, space))) : &app;
    BoundCommand& bound = all.emplace_back();
    bound.entry = &entry;
    bound.app = parent->add_subcommand(std::string(entry.name.substr(grouped ? space + 1 : 0)),
                                       std::string(entry.description));
    if (entry.make) Bind(bound);
  }
  return all;
}

BoundCommand* Chosen(std::list<BoundCommand>& all) {
  BoundCommand* chosen = nullptr;
  for (BoundCommand& bound : all) {
    if (bound.app->parsed()) chosen = &bound;
  }
  return chosen;
}

}  // namespace

void DeclareConfigFlag(Flags& flags, std::string& path) {
  flags.String(kConfigFlag, path, "A file of `flag = value` lines").ValueName("FILE");
}

int RunCommandLine(std::span<const CommandEntry> commands, int argc, const char* const* argv) {
  CLI::App app("Varve, a time-series store for device fleets.", "varve");
  app.set_version_flag("--version", "varve " VARVE_VERSION, "Print the version and exit");
  app.require_subcommand(0, 1);
  app.get_formatter()->label("SUBCOMMAND", "COMMAND");
  app.group("Commands");
  std::list<BoundCommand> all = BindAll(commands, app);

  absl::Status parsed;
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& request) {
    std::ostringstream text;
    app.exit(request, text);
    return Report(Print(text.str()), "");
  } catch (const CLI::Error& error) {
    parsed = UsageError(error.what());
  }
  BoundCommand* const chosen = Chosen(all);
  const std::string_view name = chosen == nullptr ? "" : chosen->entry->name;
  if (!parsed.ok()) return Report(parsed, name);
  if (chosen == nullptr || chosen->command == nullptr) {
    std::fputs(app.help().c_str(), stderr);
    return kUsageExit;
  }
  return Report(SetFlagsAndRun(*chosen), name);
}

}  // namespace varve::cli
