// How a command declares its arguments, without the cost of compiling the parser's headers.

#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"

namespace varve::cli {

// A failure that the command line is to blame for. The exit status is 2.
absl::Status UsageError(std::string_view message);
bool IsUsageError(const absl::Status& status);

struct Flag {
  enum class Kind : uint8_t { kPositional, kPositionals, kValue, kRepeated, kSwitch };
  // Takes one value as it was typed. A failure becomes a usage error that names the flag.
  using Setter = std::function<absl::Status(std::string_view)>;

  Flag& Required() {
    required = true;
    return *this;
  }
  // What stands for the value in the help, such as "DIR".
  Flag& ValueName(std::string_view text) {
    value_name = text;
    return *this;
  }
  // Also as a dash and this letter.
  Flag& Letter(char c) {
    letter = c;
    return *this;
  }
  // The default that the help shows.
  Flag& ShowDefault(std::string_view text) {
    shown_default = text;
    return *this;
  }
  // Falls back on VARVE_<FLAG>, as every flag of a server does.
  Flag& FromEnvironment() {
    from_environment = true;
    return *this;
  }

  bool is_positional() const { return kind == Kind::kPositional || kind == Kind::kPositionals; }

  Kind kind = Kind::kValue;
  // Without dashes: "data-dir".
  std::string name;
  char letter = 0;
  std::string help;
  std::string value_name;
  std::string shown_default;
  bool required = false;
  bool from_environment = false;
  Setter set;
  // Whether it was on the command line or in the config file, once the flags have been set. A value
  // from the environment does not count, because it is meant for whichever commands can use it.
  bool given = false;
};

// What becomes of a flag that is given where it has no effect.
enum class IfUnused : uint8_t {
  // A usage error. This is for a flag that would mislead if it were ignored.
  kRefuse,
  // A warning. This is for a harmless flag that scripts pass to every command.
  kWarn,
};

// Each call binds a variable, which must outlive the parse. What it holds now is the default.
//
//   flags.String("data-dir", directory_, "Where data is kept").ValueName("DIR").Required();
class Flags {
 public:
  // These two are required. The second takes one argument or more, and comes last.
  Flag& Positional(std::string_view name, std::string& value, std::string_view help);
  Flag& Positionals(std::string_view name, std::vector<std::string>& values, std::string_view help);

  Flag& String(std::string_view name, std::string& value, std::string_view help);
  // `--name a --name b`.
  Flag& Repeated(std::string_view name, std::vector<std::string>& values, std::string_view help);
  // `--name a,b`, which may be repeated too. "\," is a comma within an item.
  Flag& List(std::string_view name, std::vector<std::string>& values, std::string_view help);
  Flag& Integer(std::string_view name, uint64_t& value, std::string_view help, uint64_t min = 0,
                uint64_t max = UINT64_MAX);
  // A size such as "64MiB".
  Flag& Bytes(std::string_view name, uint64_t& value, std::string_view help);
  // `--name`, or `--name=false`.
  Flag& Boolean(std::string_view name, bool& value, std::string_view help);
  Flag& Choice(std::string_view name, std::string& value, std::vector<std::string> choices,
               std::string_view help);

  // A flag with a parser of its own.
  Flag& Custom(std::string_view name, Flag::Setter set, std::string_view help,
               Flag::Kind kind = Flag::Kind::kValue);

  // Says that a flag has no effect while `unused` holds, or ever if that is null. `why` follows the
  // flag's name in the message: "needs --wait". The rules are checked once all flags are set.
  void Unused(std::string_view name, IfUnused action, std::string_view why,
              std::function<bool()> unused = nullptr);
  absl::Status CheckUnused() const;
  // The same at once, for what a command learns only as it runs. It does nothing unless the flag
  // was given.
  absl::Status ReportUnused(std::string_view name, IfUnused action, std::string_view why) const;

  bool Given(std::string_view name) const;
  std::deque<Flag>& all() { return flags_; }
  const std::deque<Flag>& all() const { return flags_; }

 private:
  struct Rule {
    std::string name;
    IfUnused action;
    std::string why;
    std::function<bool()> unused;
  };

  std::deque<Flag> flags_;
  std::vector<Rule> rules_;
};

}  // namespace varve::cli
