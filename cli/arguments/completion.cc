#include "cli/arguments/completion.h"

#include <algorithm>

#include "cli/base/output.h"
#include "fmt/core.h"

namespace varve::cli {
namespace {

// Bash splits "--flag=value" into three words.
constexpr std::string_view kBashHead = R"(# Bash completion for varve, from `varve completion bash`.

_varve() {
  local word=${COMP_WORDS[COMP_CWORD]} flag=${COMP_WORDS[COMP_CWORD - 1]}
  local path=${COMP_WORDS[*]:1:COMP_CWORD-1} words='' files=''
  if [[ $word == = ]]; then
    word=''
  elif [[ $flag == = ]]; then
    flag=${COMP_WORDS[COMP_CWORD - 2]}
  fi
  case "$path " in
)";

constexpr std::string_view kBashTail = R"(  esac
  if [[ -n $files && $word != -* ]]; then
    compopt -o filenames 2>/dev/null
    mapfile -t COMPREPLY < <(compgen "$files" -- "$word")
  else
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
  fi
}

complete -F _varve varve
)";

// The assignment that offers the values that `name` stands for in the help.
std::string BashOffer(std::string name) {
  if (name == "DIR") return "files=-d";
  if (name == "FILE" || name == "PATH") return "files=-f";
  if (name.find('|') == std::string::npos) return ":";
  std::ranges::replace(name, '|', ' ');
  return fmt::format("words='{}'", name);
}

std::string BashCommandCase(const CommandEntry& entry) {
  const std::unique_ptr<Command> command = entry.make();
  Flags flags;
  std::string config;
  if (entry.kind == CommandKind::kServer) DeclareConfigFlag(flags, config);
  command->Declare(flags);

  std::string text = fmt::format("    '{} '*)\n      case $flag in\n", entry.name);
  std::string names = "--help";
  std::string positional;
  for (const Flag& flag : flags.all()) {
    if (flag.is_positional()) {
      if (const std::string offer = BashOffer(flag.name); offer != ":") positional = " " + offer;
      continue;
    }
    names += " --" + flag.name;
    if (flag.kind == Flag::Kind::kSwitch) continue;
    text += fmt::format("        --{}) {} ;;\n", flag.name, BashOffer(flag.value_name));
  }
  return text +
         fmt::format("        *) words='{}'{} ;;\n      esac\n      ;;\n", names, positional);
}

// `prefix` is a group's name and a space, or empty for the commands at the top.
std::string BashGroupCase(std::span<const CommandEntry> commands, std::string_view prefix) {
  std::string names = prefix.empty() ? "--help --version" : "--help";
  for (const CommandEntry& entry : commands) {
    if (!entry.name.starts_with(prefix)) continue;
    const std::string_view rest = entry.name.substr(prefix.size());
    if (rest.find(' ') == std::string_view::npos) names += fmt::format(" {}", rest);
  }
  return fmt::format("    '{}') words='{}' ;;\n", prefix.empty() ? " " : prefix, names);
}

class BashCompletionCommand final : public Command {
  void Declare(Flags& /*flags*/) override {}

  absl::Status Run() override {
    const std::vector<CommandEntry> commands = AllCommands();
    std::string script = std::string(kBashHead) + BashGroupCase(commands, "");
    for (const CommandEntry& entry : commands) {
      script += entry.make ? BashCommandCase(entry)
                           : BashGroupCase(commands, fmt::format("{} ", entry.name));
    }
    return Print(script.append(kBashTail));
  }
};

}  // namespace

std::unique_ptr<Command> NewBashCompletionCommand() {
  return std::make_unique<BashCompletionCommand>();
}

}  // namespace varve::cli
