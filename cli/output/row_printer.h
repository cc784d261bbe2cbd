#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "cli/base/flags.h"
#include "common/model/field.h"

namespace varve::cli {

struct Heading {
  std::string name;
  // A table aligns such a column to the right.
  bool numeric = false;
};

// Streams rows to standard output in one format. Each row has one cell for each heading.
class RowPrinter {
 public:
  virtual ~RowPrinter() = default;

  // A name or a time.
  virtual void Label(std::string_view text) = 0;
  // A TEXT value, which must not be mistaken for a number or for a missing value.
  virtual void Text(std::string_view text) = 0;
  // A value of any other type.
  virtual void Number(FieldType type, Word word) = 0;
  virtual void Missing() = 0;
  void Count(uint64_t count) { Number(FieldType::kInt64, count); }

  virtual absl::Status EndRow() = 0;

  // Writes what is left. `source` is the status of whatever made the rows; a failure is returned,
  // and leaves JSON unclosed so that no program takes a part for the whole.
  virtual absl::Status Finish(const absl::Status& source) = 0;
};

// --format and --escape-formulas.
struct RowFormat {
  void Declare(Flags& flags);

  std::string name = "table";
  bool escape_formulas = false;
};

std::unique_ptr<RowPrinter> NewRowPrinter(const RowFormat& format, std::vector<Heading> headings);

// Aligned columns for a terminal, with all text made Printable().
std::unique_ptr<RowPrinter> NewTablePrinter(std::vector<Heading> headings);

}  // namespace varve::cli
