#include "cli/arguments/config_file.h"

#include <algorithm>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "cli/input/cell_text.h"
#include "cli/input/input.h"
#include "common/base/status.h"
#include "common/base/text.h"

namespace varve::cli {
namespace {

constexpr size_t kMaxConfigBytes = size_t{1} << 20;

bool IsBlankOrComment(std::string_view text) {
  return Trimmed(text).empty() || Trimmed(text)[0] == '#';
}

// `text` is what follows the equals sign.
std::optional<std::string_view> ValueOf(std::string_view text) {
  const std::string_view value = Trimmed(text);
  if (!value.starts_with('"') && !value.starts_with('\'')) {
    return Trimmed(text.substr(0, std::min(text.find(" #"), text.find("\t#"))));
  }
  const size_t close = value.find(value[0], 1);
  if (close == std::string_view::npos || !IsBlankOrComment(value.substr(close + 1))) return {};
  return value.substr(1, close - 1);
}

}  // namespace

absl::StatusOr<std::vector<ConfigEntry>> ReadConfigFile(const std::string& path) {
  VARVE_ASSIGN_OR_RETURN(const std::unique_ptr<Input> input, Input::Open(path));
  VARVE_RETURN_IF_ERROR(input->Fill(kMaxConfigBytes));
  if (!input->at_end()) return absl::InvalidArgumentError(path + " is too large for a config file");
  std::vector<ConfigEntry> entries;
  size_t number = 0;
  const std::string text =
      absl::StrReplaceAll(ToAbsl(input->window()), {{"\r\n", "\n"}, {"\r", "\n"}});
  for (const absl::string_view each : absl::StrSplit(text, '\n')) {
    const std::string place = fmt::format("{}:{}", path, ++number);
    const std::string_view line = Trimmed(FromAbsl(each));
    if (IsBlankOrComment(line)) continue;
    if (!IsUtf8(line) ||
        (input->guessed_encoding() && !std::ranges::all_of(line, absl::ascii_isascii)))
      return absl::InvalidArgumentError(place + " is not UTF-8; save the file as UTF-8");
    const size_t equals = line.find('=');
    const auto value = equals == line.npos ? std::nullopt : ValueOf(line.substr(equals + 1));
    if (!value) {
      return absl::InvalidArgumentError(
          fmt::format("{}: {} is not `flag = value`", place, Quoted(line)));
    }
    entries.push_back({place, std::string(Trimmed(line.substr(0, equals))), std::string(*value)});
    std::ranges::replace(entries.back().key, '_', '-');
  }
  return entries;
}

}  // namespace varve::cli
