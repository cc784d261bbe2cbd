#include "cli/input/export_header.h"

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/line_protocol/parser.h"

namespace varve::cli {
namespace {

constexpr uint64_t kExportVersion = 1;

}  // namespace

absl::StatusOr<std::optional<ExportHeader>> ExportHeader::Parse(std::string_view head) {
  if (!head.starts_with(kExportMark)) return std::nullopt;
  ExportHeader header{.unit = {"ns"}};
  for (absl::string_view line : absl::StrSplit(ToAbsl(head), '\n')) {
    absl::ConsumeSuffix(&line, "\r");
    if (uint64_t version = 0; absl::ConsumePrefix(&line, ToAbsl(kExportMark))) {
      if (absl::SimpleAtoi(line, &version) && version > kExportVersion) {
        return NewerVersion("the export's header", version, kExportVersion);
      }
    } else if (absl::ConsumePrefix(&line, "# device-tag ")) {
      header.device_tag = std::string(line);
    } else if (absl::ConsumePrefix(&line, "# time-unit ")) {
      header.unit = FindTimeUnit(FromAbsl(line)).value_or(header.unit);
    } else if (absl::ConsumePrefix(&line, "# type ")) {
      const std::pair<std::string, std::string> parts =
          absl::StrSplit(line, absl::MaxSplits(' ', 1));
      if (const auto type = ParseTypeName(parts.first))
        header.types.push_back({parts.second, *type});
    } else {
      break;
    }
  }
  return header;
}

std::string ExportHeader::Text() const {
  std::string text = fmt::format("{}{}\n# device-tag {}\n# time-unit {}\n", kExportMark,
                                 kExportVersion, device_tag, unit.name);
  for (const Field& field : types) {
    text += fmt::format("# type {} {}\n", TypeName(field.type), field.name);
  }
  return text;
}

}  // namespace varve::cli
