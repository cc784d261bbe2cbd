// One importer for each format. Each reports bad rows to the job's Progress and carries on, and
// returns a failure, which names the place, only when it cannot go further.

#pragma once

#include <cstdint>
#include <string_view>

#include "absl/status/statusor.h"
#include "cli/import/input.h"
#include "cli/import/options.h"
#include "cli/import/progress.h"
#include "client/client.h"
#include "common/schema.h"

namespace varve::cli {

// What the files of one import share.
struct ImportJob {
  // The fields of `table` on the server, if it exists, and after them those of --type. Fails if the
  // two disagree. `existing` is set to the number of the former.
  absl::StatusOr<TableSchema> SchemaOf(std::string_view table, size_t* existing = nullptr);

  // Accounts for the end of one file's writes, and words `status` if it is a failure.
  absl::Status EndWrites(const Input& input, const client::WriteTotals& written,
                         const absl::Status& status);

  const client::Client& client;
  const ImportOptions& options;
  Progress& progress;
  // Set by a failure that the next file would meet too.
  bool abandoned = false;
};

enum class TextFormat : uint8_t { kCsv, kLineProtocol };

// Tells the format from the first lines of `head`.
TextFormat DetectFormat(std::string_view head);

// `default_device` is for a file that has no device column, and is empty if there is none.
absl::Status ImportCsv(ImportJob& job, Input& input, std::string_view default_device);

absl::Status ImportLineProtocol(ImportJob& job, Input& input);

}  // namespace varve::cli
