// A CSV file is read twice: once to choose the types of new fields, and once to send its rows. Of a
// pipe, only the start is surveyed.

#include <algorithm>
#include <span>

#include "cli/cell_text.h"
#include "cli/flags.h"
#include "cli/import/column_survey.h"
#include "cli/import/csv_layout.h"
#include "cli/import/csv_reader.h"
#include "cli/import/importer.h"
#include "client/writer.h"
#include "common/status.h"

namespace varve::cli {
namespace {

constexpr uint64_t kPipeSurveyBytes = uint64_t{8} << 20;
// If this many rows at the start have no time, the file is refused as a whole.
constexpr uint64_t kTrialRows = 100;
constexpr uint64_t kRowsPerUpdate = 256;
constexpr size_t kMaxDeviceBytes = size_t{16} << 20;

struct FieldColumn {
  size_t position = 0;
  std::string_view name;
  // None while the column has shown no value.
  std::optional<FieldType> type;
  bool on_server = false;
  NumberStyle style;
  ColumnSurvey survey;
  client::FieldHandle handle{};
};

class CsvImporter {
 public:
  CsvImporter(ImportJob& job, Input& input, std::string_view default_device)
      : job_(job),
        options_(job.options),
        input_(input),
        delimiter_(DetectDelimiter(input.window())),
        default_device_(default_device, options_.tags),
        times_(options_),
        writer_(job.client, options_.table) {}

  absl::Status Run() {
    CsvReader reader(input_, delimiter_);
    VARVE_RETURN_IF_ERROR(ReadHeader(reader));
    VARVE_RETURN_IF_ERROR(ListColumns());
    VARVE_RETURN_IF_ERROR(Survey(reader));
    VARVE_RETURN_IF_ERROR(ChooseTypes());
    VARVE_RETURN_IF_ERROR(input_.Rewind());
    const absl::Status read = SendRows();
    const absl::Status closed = writer_.Close();
    VARVE_RETURN_IF_ERROR(job_.EndWrites(input_, writer_.written(), closed));
    return read;
  }

 private:
  absl::Status At(uint64_t line, const absl::Status& status) const {
    return Annotate(status, fmt::format("{}:{}", input_.name(), line));
  }

  absl::Status ReadHeader(CsvReader& reader) {
    VARVE_ASSIGN_OR_RETURN(const bool found, reader.Next());
    if (!found) return absl::InvalidArgumentError(input_.name() + " has no header");
    absl::StatusOr<CsvLayout> layout = CsvLayout::FromHeader(reader.record(), options_);
    VARVE_RETURN_IF_ERROR(At(reader.record().line, layout.status()));
    layout_ = *std::move(layout);
    if (options_.table.empty()) {
      return UsageError(input_.name() + " is CSV, so --table must name its table");
    }
    if (layout_.device || !default_device_.id().empty()) return absl::OkStatus();
    return UsageError(input_.name() +
                      " has no file name to call its device by; use --device or --device-column");
  }

  absl::Status ListColumns() {
    size_t existing = 0;
    VARVE_ASSIGN_OR_RETURN(const TableSchema schema, job_.SchemaOf(options_.table, &existing));
    const auto named = [](std::span<const Field> fields, std::string_view name) {
      return std::ranges::find(fields, name, &Field::name) != fields.end();
    };
    for (const size_t position : layout_.fields) {
      const std::string& name = layout_.names[position];
      columns_.push_back({.position = position,
                          .name = name,
                          .type = schema.TypeOf(name),
                          .on_server = named(std::span(schema.fields()).first(existing), name),
                          .style = {.decimal_point = options_.decimal_point(),
                                    .round_whole_numbers = named(options_.types, name)}});
    }
    for (const Field& field : options_.types) {
      if (std::ranges::count(columns_, field.name, &FieldColumn::name) > 0) continue;
      const std::string message =
          fmt::format("{}:{}: there is no value column {} for --type", input_.name(),
                      layout_.header_line, Quoted(field.name));
      // In a lone file it is a slip, and going on would fix the intended column's type for good.
      if (job_.progress.files() == 1) return absl::InvalidArgumentError(message);
      job_.progress.Warn(message);
    }
    return absl::OkStatus();
  }

  absl::Status Survey(CsvReader& reader) {
    const bool has_new_fields =
        std::ranges::any_of(columns_, [](const FieldColumn& column) { return !column.type; });
    absl::Status first_fault;
    bool any_good = false;
    for (uint64_t rows = 0; any_good ? has_new_fields : rows < kTrialRows; ++rows) {
      if (rows % kRowsPerUpdate == 0) job_.progress.Update("Checking", input_);
      VARVE_ASSIGN_OR_RETURN(const bool more, reader.Next());
      if (!more) break;
      const CsvRecord& record = reader.record();
      if (const absl::StatusOr<int64_t> time = TimeOf(record); time.ok()) {
        any_good = true;
        for (FieldColumn& column : columns_) SurveyCell(record, column);
      } else if (first_fault.ok()) {
        first_fault = At(record.line, time.status());
      }
      if (!input_.size() && input_.position() > kPipeSurveyBytes) break;
    }
    return any_good ? absl::OkStatus() : first_fault;
  }

  void SurveyCell(const CsvRecord& record, FieldColumn& column) const {
    const CsvCell& cell = record.cells[column.position];
    if (column.type || IsMissing(cell)) return;
    column.survey.Add(cell, record.line, layout_.QuotesMeanText(record), options_.decimal_point());
  }

  absl::Status ChooseTypes() {
    for (FieldColumn& column : columns_) {
      if (const auto doubtful = column.survey.DoubtfulNumber()) {
        return At(doubtful->line, ExplainRefusal(doubtful->text, column.name, FieldType::kDouble,
                                                 /*fixed=*/false, options_.decimal_point()));
      }
      if (column.survey.HidesNumbers()) {
        job_.progress.Warn(fmt::format("{}: column {} has more text than numbers, so it is TEXT",
                                       input_.name(), column.name));
      }
      VARVE_RETURN_IF_ERROR(At(layout_.header_line, Declare(column)));
    }
    if (const std::optional<TimeUnit> unit = times_.inferred_unit()) {
      job_.progress.Warn(fmt::format("{}: assuming --time-unit {} from the size of the times",
                                     input_.name(), unit->name));
    }
    return absl::OkStatus();
  }

  // Gives the column a handle, if its type is known by now.
  absl::Status Declare(FieldColumn& column) {
    if (!column.type) column.type = column.survey.Type();
    if (column.type) {
      VARVE_ASSIGN_OR_RETURN(column.handle, writer_.AddField(column.name, *column.type));
    }
    return absl::OkStatus();
  }

  absl::Status SendRows() {
    CsvReader reader(input_, delimiter_);
    for (uint64_t rows = 0;; ++rows) {
      if (rows % kRowsPerUpdate == 0) job_.progress.Update("Importing", input_);
      VARVE_ASSIGN_OR_RETURN(const bool more, reader.Next());
      if (!more) return absl::OkStatus();
      if (rows == 0) continue;  // The header.
      const absl::Status sent = SendRow(reader.record());
      if (sent.ok()) continue;
      VARVE_RETURN_IF_ERROR(writer_.status());
      job_.progress.BadRow(input_, reader.record().line, MessageOf(sent));
    }
  }

  absl::Status SendRow(const CsvRecord& record) {
    VARVE_ASSIGN_OR_RETURN(const int64_t time, TimeOf(record));
    VARVE_ASSIGN_OR_RETURN(client::DeviceHandle* const device, DeviceOf(record));
    values_.clear();
    for (FieldColumn& column : columns_) VARVE_RETURN_IF_ERROR(AddValue(record, column));
    return writer_.Add(*device, time, values_);
  }

  absl::Status AddValue(const CsvRecord& record, FieldColumn& column) {
    const CsvCell& cell = record.cells[column.position];
    if (IsMissing(cell)) return absl::OkStatus();
    if (!column.type) {
      SurveyCell(record, column);
      VARVE_RETURN_IF_ERROR(Declare(column));
    }
    if (column.type == FieldType::kText) {
      values_.push_back({column.handle, cell.text});
      return CheckEncoding(cell.text, column.name);
    }
    if (!column.type || cell.text.empty()) return absl::OkStatus();
    const std::optional<Word> word = ParseCell(cell.text, *column.type, column.style);
    if (!word) {
      return ExplainRefusal(cell.text, column.name, *column.type, column.on_server,
                            options_.decimal_point());
    }
    values_.push_back({column.handle, {*column.type, *word}});
    return absl::OkStatus();
  }

  bool IsMissing(const CsvCell& cell) const {
    if (cell.text.empty()) return !cell.quoted;
    return std::ranges::find(options_.nulls, cell.text) != options_.nulls.end();
  }

  static absl::Status CheckEncoding(std::string_view text, std::string_view column) {
    if (IsUtf8(text)) return absl::OkStatus();
    return AboutCell(text, column,
                     absl::InvalidArgumentError(
                         "is not UTF-8; name the encoding, like --encoding windows-1252"));
  }

  // Checks the record's shape too.
  absl::StatusOr<int64_t> TimeOf(const CsvRecord& record) {
    VARVE_RETURN_IF_ERROR(layout_.CheckShape(record));
    const std::string_view text = record.cells[layout_.time].text;
    absl::StatusOr<int64_t> time = times_.Parse(text);
    if (!time.ok()) return AboutCell(text, layout_.names[layout_.time], time.status());
    return time;
  }

  absl::StatusOr<client::DeviceHandle*> DeviceOf(const CsvRecord& record) {
    if (!layout_.device) return &default_device_;
    const CsvCell& cell = record.cells[*layout_.device];
    const std::string& column = layout_.names[*layout_.device];
    if (cell.text.empty() && !cell.quoted) {
      return absl::InvalidArgumentError(fmt::format("column {} names no device", column));
    }
    if (const auto found = devices_.find(ToAbsl(cell.text)); found != devices_.end()) {
      return &found->second;
    }
    VARVE_RETURN_IF_ERROR(CheckEncoding(cell.text, column));
    device_bytes_ += sizeof(client::DeviceHandle) + 2 * cell.text.size();
    if (device_bytes_ > kMaxDeviceBytes) {
      devices_.clear();
      device_bytes_ = 0;
    }
    return &devices_.try_emplace(ToAbsl(cell.text), cell.text, options_.tags).first->second;
  }

  ImportJob& job_;
  const ImportOptions& options_;
  Input& input_;
  const char delimiter_;

  CsvLayout layout_;
  std::vector<FieldColumn> columns_;
  client::DeviceHandle default_device_;
  absl::flat_hash_map<std::string, client::DeviceHandle> devices_;
  size_t device_bytes_ = 0;
  TimeColumn times_;

  std::vector<client::FieldValue> values_;
  client::Writer writer_;
};

}  // namespace

absl::Status ImportCsv(ImportJob& job, Input& input, std::string_view default_device) {
  return CsvImporter(job, input, default_device).Run();
}

}  // namespace varve::cli
