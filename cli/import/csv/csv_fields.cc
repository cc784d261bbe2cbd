#include "cli/import/csv/csv_fields.h"

#include <algorithm>
#include <map>

#include "absl/strings/match.h"
#include "cli/base/output.h"
#include "common/base/status.h"
#include "common/base/text.h"

namespace varve::cli {
namespace {

bool HasField(std::span<const Field> fields, std::string_view name) {
  return std::ranges::find(fields, name, &Field::name) != fields.end();
}

// For columns of one field whose headings give it two types.
FieldType Widened(FieldType left, FieldType right) {
  if (left == right) return left;
  if (!IsNumber(left) || !IsNumber(right)) return FieldType::kText;
  return IsFloating(left) || IsFloating(right) ? FieldType::kDouble : FieldType::kInt64;
}

}  // namespace

absl::Status CheckEncoding(std::string_view text, std::string_view column) {
  if (IsUtf8(text)) return absl::OkStatus();
  return AboutCell(
      text, column,
      absl::InvalidArgumentError("is not UTF-8; name the encoding, like --encoding windows-1252"));
}

absl::Status CsvFields::At(uint64_t line, const absl::Status& status) const {
  return Annotate(status, fmt::format("{}:{}", input_.name(), line));
}

// A heading in another case means the one field that it resembles, if no column is that field's.
std::string CsvFields::NameIn(const TableSchema& schema, const std::string& heading) const {
  if (schema.TypeOf(heading)) return heading;
  const auto resembles = [&](const std::string& name) {
    return absl::EqualsIgnoreCase(name, heading);
  };
  const auto other_column = [&](const std::string& name) {
    return name != heading && resembles(name);
  };
  const std::vector<Field> fields = schema.CopyFields();
  if (std::ranges::count_if(fields, resembles, &Field::name) != 1 ||
      std::ranges::any_of(layout_.values, other_column, &CsvLayout::ValueColumn::field)) {
    return heading;
  }
  const std::string& name = std::ranges::find_if(fields, resembles, &Field::name)->name;
  job_.progress.Warn(fmt::format("{}: column {} goes into field {}", input_.name(), Quoted(heading),
                                 Quoted(name)));
  return name;
}

absl::Status CsvFields::Start() {
  size_t existing = 0;
  VARVE_ASSIGN_OR_RETURN(const TableSchema schema, job_.SchemaOf(job_.options.table, &existing));
  const std::vector<Field> known = schema.CopyFields();
  std::map<std::string, FieldState*> by_heading;
  for (const CsvLayout::ValueColumn& column : layout_.values) {
    FieldState*& field = by_heading[column.field];
    if (field == nullptr) {
      const std::string name = NameIn(schema, column.field);
      field = &fields_.emplace_back(
          FieldState{.name = name,
                     .type = schema.TypeOf(name),
                     .on_server = HasField(std::span(known).first(existing), name),
                     .style = {.round_whole_numbers = HasField(job_.options.types, name)}});
    }
    if (column.type && !schema.TypeOf(field->name)) {
      field->type = Widened(field->type.value_or(*column.type), *column.type);
    }
    field_of_.push_back(field);
  }
  if (!layout_.path_devices.empty()) markers_.insert("null");
  return CheckTypeFlags();
}

absl::Status CsvFields::CheckTypeFlags() const {
  for (const Field& field : job_.options.types) {
    if (std::ranges::count(fields_, field.name, &FieldState::name) > 0) continue;
    absl::Status unused =
        At(layout_.header_line, absl::InvalidArgumentError(fmt::format(
                                    "there is no value column {} for --type", Quoted(field.name))));
    // In a lone file it is a slip, and going on would fix the intended column's type for good.
    if (job_.progress.files() == 1) return unused;
    job_.progress.Warn(MessageOf(unused));
  }
  return absl::OkStatus();
}

bool CsvFields::IsBlankOrNull(const CsvCell& cell) const {
  if (cell.text.empty()) return !cell.quoted;
  return std::ranges::find(job_.options.nulls, cell.text) != job_.options.nulls.end();
}

void CsvFields::Survey(const CsvRecord& record) {
  for (size_t i = 0; i < field_of_.size(); ++i) {
    const CsvCell& cell = record.cells[layout_.values[i].position];
    if (IsBlankOrNull(cell)) continue;
    field_of_[i]->survey.Add(cell, record.line, layout_.QuotesMeanText(record));
  }
}

absl::Status CsvFields::Settle(char delimiter) {
  VARVE_RETURN_IF_ERROR(ChooseMarks(delimiter));
  for (FieldState& field : fields_) {
    if (!field.type && field.survey.HidesNumbers()) {
      job_.progress.Warn(fmt::format("{}: column {} has more text than numbers, so it is TEXT",
                                     input_.name(), field.name));
    }
    VARVE_RETURN_IF_ERROR(At(layout_.header_line, Declare(field)));
    if (!field.type) continue;
    const bool has_comma = IsNumber(*field.type) && field.style.decimal_point == ',';
    job_.FoundField({field.name, *field.type}, has_comma ? ", with a decimal comma" : "");
    if (field.type != FieldType::kText) {
      markers_.insert(field.survey.placeholders().begin(), field.survey.placeholders().end());
    }
  }
  for (const FieldState& field : fields_) {
    for (const std::string& word : field.survey.placeholders()) {
      if (field.type != FieldType::kText || markers_.contains(word)) continue;
      job_.progress.Warn(
          fmt::format("{}: {} in column {} is kept as text; --null would leave it out",
                      input_.name(), Quoted(word), field.name));
    }
  }
  return absl::OkStatus();
}

absl::Status CsvFields::ChooseMarks(char delimiter) {
  const std::optional<char> given = job_.options.decimal_point;
  const auto is_numeric = [](const FieldState& field) {
    return IsNumber(field.Type().value_or(FieldType::kDouble));
  };
  MarkEvidence file;
  for (const FieldState& field : fields_) {
    if (is_numeric(field)) file.Add(field.survey.evidence());
  }
  const bool mixed = file.points > 0 && file.commas > 0;
  for (FieldState& field : fields_) {
    if (!is_numeric(field)) continue;
    const ColumnSurvey& survey = field.survey;
    const std::optional<char> own = survey.evidence().Mark();
    const std::optional<char> mark = given ? given : own || mixed ? own : file.Mark();
    field.style.decimal_point = mark.value_or('.');
    field.style.grouped = given || (mark && file.grouped);
    if (given) continue;
    // Beside decimal points and between commas, "1,2" is as likely a list.
    const std::optional<CellExample>& doubtful = mixed && delimiter == ',' && own == ','
                                                     ? survey.first_comma()
                                                     : survey.Doubtful(mark == ',' ? '.' : ',');
    if (doubtful && !field.style.grouped && (!own || (mixed && own == ','))) {
      return At(doubtful->line, ExplainDoubt(doubtful->text, field.name));
    }
    // Semicolons are what a spreadsheet splits cells with where the comma is decimal.
    field.doubts_point = !mark && (mixed || delimiter == ';');
    if (const std::optional<CellExample>& point = survey.Doubtful('.');
        point && field.doubts_point) {
      return At(point->line, ExplainDoubt(point->text, field.name));
    }
  }
  return absl::OkStatus();
}

// Gives the field a handle, if its type is known by now.
absl::Status CsvFields::Declare(FieldState& field) {
  field.type = field.Type();
  if (field.type) {
    VARVE_ASSIGN_OR_RETURN(field.handle, writer_.AddField(field.name, *field.type));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::optional<client::FieldValue>> CsvFields::Parse(const CsvRecord& record,
                                                                   size_t column) {
  const CsvCell& cell = record.cells[layout_.values[column].position];
  if (IsBlankOrNull(cell)) return std::nullopt;
  FieldState& field = *field_of_[column];
  const bool quotes_mean_text = layout_.QuotesMeanText(record);
  if (!field.type) {
    field.survey.Add(cell, record.line, quotes_mean_text);
    VARVE_RETURN_IF_ERROR(Declare(field));
  }
  if (field.type == FieldType::kText) {
    if (!(cell.quoted && quotes_mean_text) && markers_.contains(cell.text))
      return Missing(cell.text);
    VARVE_RETURN_IF_ERROR(CheckEncoding(cell.text, field.name));
    return client::FieldValue{field.handle, cell.text};
  }
  const std::string_view text = Trimmed(cell.text);
  if (text.empty()) return std::nullopt;
  if (!field.type) return Missing(text);
  // Only past the part of a pipe that was surveyed.
  if (field.doubts_point && text.find('.') != std::string_view::npos) {
    ColumnSurvey alone;
    alone.Add(cell, record.line, quotes_mean_text);
    if (alone.Doubtful('.')) return ExplainDoubt(text, field.name);
    field.doubts_point = alone.evidence().points == 0;
  }
  if (const std::optional<Word> word = ParseCell(text, *field.type, field.style)) {
    return client::FieldValue{field.handle, {*field.type, *word}};
  }
  if (Classify(text) == CellKind::kPlaceholder) return Missing(text);
  return ExplainRefusal(text, field.name, *field.type, field.on_server, field.style);
}

std::optional<client::FieldValue> CsvFields::Missing(std::string_view text) {
  if (missing_cells_++ == 0) first_missing_ = text;
  return std::nullopt;
}

void CsvFields::Report() const {
  if (missing_cells_ == 0) return;
  job_.progress.Warn(fmt::format("{}: took {} like {} for missing values", input_.name(),
                                 Counted(missing_cells_, "cell"), Quoted(first_missing_)));
}

}  // namespace varve::cli
