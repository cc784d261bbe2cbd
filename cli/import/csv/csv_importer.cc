// A CSV file is read twice: once to see how its times and numbers are written and to choose the
// types of new fields, and once to send its rows. Of a pipe, only the start is surveyed.

#include <algorithm>
#include <deque>

#include "cli/base/flags.h"
#include "cli/base/output.h"
#include "cli/import/csv/csv_fields.h"
#include "cli/import/csv/time_column.h"
#include "common/base/bytes.h"
#include "common/base/status.h"

namespace varve::cli {
namespace {

constexpr uint64_t kPipeSurveyBytes = uint64_t{8} << 20;
// The header must be among this many records at the start.
constexpr size_t kSampleRecords = 64;
constexpr size_t kSampleBytes = size_t{4} << 20;
// If this many rows at the start have no time, the file is refused as a whole.
constexpr uint64_t kTrialRows = 100;
constexpr uint64_t kRowsPerUpdate = 256;
constexpr size_t kMaxDeviceBytes = size_t{16} << 20;

class CsvImporter {
 public:
  CsvImporter(ImportJob& job, Input& input, std::string_view default_device)
      : job_(job),
        options_(job.options),
        input_(input),
        delimiter_(options_.delimiter.value_or(DetectDelimiter(input.window()))),
        default_device_(default_device),
        times_(options_),
        writer_(job.Sender(input.name()), options_.table),
        fields_(job, input, layout_, writer_) {}

  absl::Status Run() {
    VARVE_RETURN_IF_ERROR(FindHeader());
    VARVE_RETURN_IF_ERROR(fields_.Start());
    VARVE_RETURN_IF_ERROR(Survey());
    if (options_.repeated_time == "in-order") VARVE_RETURN_IF_ERROR(SurveyOrder());
    const absl::Status read = SendRows();
    const absl::Status closed = writer_.Close();
    fields_.Report();
    VARVE_RETURN_IF_ERROR(job_.EndWrites(input_.name(), writer_.written(), closed));
    return read;
  }

 private:
  absl::Status At(uint64_t line, const absl::Status& status) const {
    return Annotate(status, fmt::format("{}:{}", input_.name(), line));
  }

  // From the start of the input, visits the records from `first_line` on until `visit` is false.
  // When a pipe pauses, `on_pause` says whether to wait for more.
  template <typename Visit>
  absl::Status Scan(std::string_view verb, uint64_t first_line, const Visit& visit,
                    const std::function<bool()>& on_pause = nullptr) {
    CsvReader reader(input_, delimiter_);
    for (uint64_t rows = 0;; ++rows) {
      if (rows % kRowsPerUpdate == 0) job_.progress.Update(verb, input_);
      VARVE_ASSIGN_OR_RETURN(const bool more, reader.Next());
      if (!more && input_.paused() && on_pause && on_pause()) {
        input_.Resume();
      } else if (!more || (reader.record().line >= first_line && !visit(reader.record()))) {
        return absl::OkStatus();
      }
    }
  }

  absl::Status FindHeader() {
    std::vector<CsvRecord> sample;
    std::deque<std::string> texts;
    const auto take = [&](const CsvRecord& record) {
      for (CsvCell& cell : sample.emplace_back(record).cells)
        cell.text = texts.emplace_back(cell.text);
      return sample.size() < kSampleRecords && input_.decoded() < kSampleBytes;
    };
    const auto needs_more = [&] {
      size_t skipped = 0;
      return sample.size() < 2 || !FindLayout(sample, options_, skipped).ok();
    };
    VARVE_RETURN_IF_ERROR(Scan("Checking", options_.header_line, take, needs_more));
    if (sample.empty()) return absl::InvalidArgumentError(input_.name() + " has no header");
    size_t above = 0;
    absl::StatusOr<CsvLayout> layout = FindLayout(sample, options_, above);
    VARVE_RETURN_IF_ERROR(At(sample[above].line, layout.status()));
    layout_ = *std::move(layout);
    if (above > 0) {
      job_.progress.Warn(
          fmt::format("{}: skipped {} above the header on line {}; see --header-line",
                      input_.name(), Counted(above, "line"), layout_.header_line));
    }
    if (layout_.units_line > 0) {
      job_.progress.Warn(fmt::format(
          "{}: skipped line {} as the units of the header on line {}; see --header-line",
          input_.name(), layout_.units_line, layout_.header_line));
    }
    if (options_.table.empty()) {
      return UsageError(input_.name() + " is CSV, so --table must name its table");
    }
    if (!layout_.path_devices.empty()) times_.SetUsualUnit(kMilliseconds);
    if (layout_.device || !layout_.path_devices.empty() || !default_device_.empty()) {
      return absl::OkStatus();
    }
    return UsageError(input_.name() +
                      " has no file name to call its device by; use --device or --device-column");
  }

  absl::Status Survey() {
    VARVE_RETURN_IF_ERROR(input_.Rewind());
    absl::Status first_fault;
    bool any_good = false;
    uint64_t rows = 0;
    const auto survey = [&](const CsvRecord& record) {
      if (const absl::Status surveyed = SurveyRow(record); surveyed.ok()) {
        any_good = true;
      } else if (first_fault.ok()) {
        first_fault = At(record.line, surveyed);
      }
      return (any_good || ++rows < kTrialRows) &&
             (input_.size() || input_.decoded() < kPipeSurveyBytes);
    };
    VARVE_RETURN_IF_ERROR(
        Scan("Checking", layout_.FirstRowLine(), survey, [&] { return !any_good; }));
    if (!any_good) VARVE_RETURN_IF_ERROR(first_fault);
    CellExample culprit;
    if (const absl::Status settled = times_.Settle(culprit); !settled.ok()) {
      return At(culprit.line, AboutTime(culprit.text, settled));
    }
    ReportLayout();
    return fields_.Settle(delimiter_);
  }

  absl::Status SurveyRow(const CsvRecord& record) {
    VARVE_RETURN_IF_ERROR(layout_.CheckShape(record));
    const std::string_view text = Trimmed(layout_.TimeText(record, joined_time_));
    if (const absl::Status time = times_.Survey(text, record.line); !time.ok()) {
      return AboutTime(text, time);
    }
    fields_.Survey(record);
    return absl::OkStatus();
  }

  // This takes a reading of its own, since it needs to know the order of day and month.
  absl::Status SurveyOrder() {
    VARVE_RETURN_IF_ERROR(input_.Rewind());
    return Scan("Checking", layout_.FirstRowLine(), [&](const CsvRecord& record) {
      if (!layout_.CheckShape(record).ok()) return true;
      if (const absl::StatusOr<std::string_view> device = DeviceOf(record); device.ok()) {
        times_.NoteOrder(Trimmed(layout_.TimeText(record, joined_time_)), *device, record.line);
      }
      return true;
    });
  }

  absl::Status AboutTime(std::string_view text, const absl::Status& failure) const {
    return AboutCell(text, layout_.names[layout_.date.value_or(layout_.time)], failure);
  }

  void ReportLayout() const {
    Progress& progress = job_.progress;
    for (const std::string& assumption : times_.Assumptions()) {
      progress.Warn(fmt::format("{}: {}", input_.name(), assumption));
    }
    const auto column = [&](size_t i) { return "column " + Quoted(layout_.names[i]); };
    progress.Found("", input_.name());
    progress.Found("format", layout_.path_devices.empty() ? "CSV" : "CSV in IoTDB's layout");
    progress.Found("encoding", input_.Description());
    progress.Found("delimiter", delimiter_ == ','    ? "comma"
                                : delimiter_ == ';'  ? "semicolon"
                                : delimiter_ == '\t' ? "tab"
                                                     : std::string(1, delimiter_));
    progress.Found("header", fmt::format("line {}", layout_.header_line));
    progress.Found("time",
                   fmt::format("{}{}: {}", layout_.date ? column(*layout_.date) + " and " : "",
                               column(layout_.time), times_.Description()));
    for (const std::string& device : layout_.path_devices) progress.Found("device", Quoted(device));
    if (layout_.path_devices.empty()) {
      progress.Found("device", layout_.device ? column(*layout_.device) : Quoted(default_device_));
    }
    for (const CsvLayout::TagColumn& tag : layout_.tags) progress.Found("tag", Quoted(tag.key));
  }

  absl::Status SendRows() {
    VARVE_RETURN_IF_ERROR(input_.Rewind());
    input_.WillNotRewind();
    values_.resize(std::max<size_t>(layout_.path_devices.size(), 1));
    const auto send = [&](const CsvRecord& record) {
      const absl::Status sent = SendRow(record);
      if (!sent.ok() && writer_.status().ok())
        job_.progress.BadRow(input_, record.line, MessageOf(sent));
      return writer_.status().ok();
    };
    return Scan("Importing", layout_.FirstRowLine(), send, [&] { return writer_.Flush().ok(); });
  }

  absl::Status SendRow(const CsvRecord& record) {
    VARVE_RETURN_IF_ERROR(layout_.CheckShape(record));
    VARVE_ASSIGN_OR_RETURN(const std::string_view device, DeviceOf(record));
    const std::string_view text = Trimmed(layout_.TimeText(record, joined_time_));
    const absl::StatusOr<int64_t> time = times_.Parse(text, device, record.line);
    if (!time.ok()) return AboutTime(text, time.status());
    for (std::vector<client::FieldValue>& values : values_) values.clear();
    for (size_t i = 0; i < layout_.values.size(); ++i) {
      VARVE_ASSIGN_OR_RETURN(const std::optional<client::FieldValue> value,
                             fields_.Parse(record, i));
      if (value) values_[layout_.values[i].device].push_back(*value);
    }
    bool any = false;
    for (size_t i = 0; i < values_.size(); ++i) {
      if (values_[i].empty()) continue;
      any = true;
      client::DeviceHandle& handle =
          HandleOf(layout_.path_devices.empty() ? device : layout_.path_devices[i], record);
      VARVE_RETURN_IF_ERROR(writer_.Add(handle, *time, values_[i]));
    }
    if (!any) job_.progress.EmptyRow();
    return absl::OkStatus();
  }

  absl::StatusOr<std::string_view> DeviceOf(const CsvRecord& record) const {
    if (!layout_.device) return default_device_;
    const CsvCell& cell = record.cells[*layout_.device];
    const std::string& column = layout_.names[*layout_.device];
    if (cell.text.empty() && !cell.quoted) {
      return absl::InvalidArgumentError(fmt::format("column {} names no device", column));
    }
    VARVE_RETURN_IF_ERROR(CheckEncoding(cell.text, column));
    return cell.text;
  }

  client::DeviceHandle& HandleOf(std::string_view device, const CsvRecord& record) {
    key_.clear();
    ByteWriter out(key_);
    out.Sized(device);
    for (const CsvLayout::TagColumn& tag : layout_.tags) out.Sized(record.cells[tag.position].text);
    // The writer orders a batch's tags by handle, so a device that returns to earlier tags needs a
    // new one.
    if (const auto found = devices_.find(ToAbsl(device));
        found != devices_.end() && found->second.key == key_) {
      return found->second.handle;
    }
    device_bytes_ += sizeof(KnownDevice) + 3 * key_.size();
    if (device_bytes_ > kMaxDeviceBytes) {
      devices_.clear();
      device_bytes_ = 0;
    }
    std::vector<Tag> tags;
    for (const auto& [position, key] : layout_.tags) {
      const std::string_view value = record.cells[position].text;
      if (!value.empty()) tags.push_back({key, std::string(value)});
    }
    tags.insert(tags.end(), options_.tags.begin(), options_.tags.end());
    return devices_
        .insert_or_assign(std::string(device),
                          KnownDevice{key_, client::DeviceHandle(device, tags)})
        .first->second.handle;
  }

  struct KnownDevice {
    // Its ID and the cells of its tags.
    std::string key;
    client::DeviceHandle handle;
  };

  ImportJob& job_;
  const ImportOptions& options_;
  Input& input_;
  const char delimiter_;
  const std::string default_device_;

  CsvLayout layout_;
  TimeColumn times_;
  client::Writer writer_;
  CsvFields fields_;
  absl::flat_hash_map<std::string, KnownDevice> devices_;
  size_t device_bytes_ = 0;

  std::string joined_time_;
  std::string key_;
  // For each device of a row.
  std::vector<std::vector<client::FieldValue>> values_;
};

}  // namespace

absl::Status ImportCsv(ImportJob& job, Input& input, std::string_view default_device) {
  return CsvImporter(job, input, default_device).Run();
}

}  // namespace varve::cli
