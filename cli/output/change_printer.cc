#include "cli/output/change_printer.h"

#include "common/base/status.h"
#include "common/spelling/json_text.h"

namespace varve::cli {
namespace {

// In the order of client::ChangeKind.
constexpr std::string_view kChangeNames[] = {"write", "delete", "expire", "drop"};

// After an opening brace or a value.
std::string& AppendKey(std::string_view key, std::string& out) {
  if (out.back() != '{') out += ',';
  AppendJsonString(key, out);
  return out += ':';
}

void AppendTimeValue(int64_t time, std::optional<TimeUnit> epoch, std::string& out) {
  if (epoch)
    return AppendJsonValue(FieldType::kInt64, ToWord(FloorTo(time, epoch->nanoseconds)), out);
  out += '"';
  AppendTime(time, out);
  out += '"';
}

void AppendTags(const std::vector<Tag>& tags, std::string& out) {
  if (tags.empty()) return;
  AppendKey("tags", out) += '{';
  for (const Tag& tag : tags) AppendJsonString(tag.value, AppendKey(tag.key, out));
  out += '}';
}

void AppendSelection(const client::Selection& deleted, std::optional<TimeUnit> epoch,
                     std::string& out) {
  const std::vector<std::string>& ids = deleted.devices.ids;
  for (size_t i = 0; i < ids.size(); ++i) {
    (i == 0 ? AppendKey("devices", out) : out) += i == 0 ? '[' : ',';
    AppendJsonString(ids[i], out);
  }
  if (!ids.empty()) out += ']';
  AppendTags(deleted.devices.tags, out);
  if (deleted.from) AppendTimeValue(*deleted.from, epoch, AppendKey("from", out));
  if (deleted.to) AppendTimeValue(*deleted.to, epoch, AppendKey("to", out));
}

}  // namespace

absl::Status PrintChange(const client::Change& change, std::optional<TimeUnit> epoch,
                         Output& output) {
  const std::string head =
      fmt::format(R"({{"change":"{}","shard":{},"sequence":{})",
                  kChangeNames[static_cast<size_t>(change.kind)], change.shard, change.sequence);
  std::string& out = output.buffer();
  if (change.kind != client::ChangeKind::kWrite) {
    AppendSelection(change.deleted, epoch, out += head);
    out += "}\n";
    return output.FlushIfFull();
  }
  const Batch& batch = change.written;
  std::vector<size_t> next(batch.columns.size());
  std::string device;
  for (size_t row = 0; row < batch.size(); ++row) {
    if (const uint32_t own = batch.device_of_row[row];
        row == 0 || own != batch.device_of_row[row - 1]) {
      device = R"(,"device":)";
      AppendJsonString(batch.devices.id(own), device);
      AppendTags(DecodeTags(batch.devices.tags(own)), device);
    }
    AppendTimeValue(batch.times[row], epoch, AppendKey("time", out += head));
    AppendKey("fields", out += device) += '{';
    for (size_t i = 0; i < next.size(); ++i) {
      const Column& column = batch.columns[i];
      if (next[i] == column.size() || column.RowOf(next[i]) != row) continue;
      AppendKey(batch.fields[i].name, out);
      if (column.type == FieldType::kText) {
        AppendJsonString(column.TextAt(next[i]++), out);
      } else {
        AppendJsonValue(column.type, column.words[next[i]++], out);
      }
    }
    out += "}}\n";
    VARVE_RETURN_IF_ERROR(output.FlushIfFull());
  }
  return absl::OkStatus();
}

}  // namespace varve::cli
