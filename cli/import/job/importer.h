// One importer for each format. Each reports bad rows to the job's Progress and carries on, and
// returns a failure, which names the place, only when it cannot go further.

#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "cli/import/job/options.h"
#include "cli/import/job/progress.h"
#include "cli/import/job/repeat_counter.h"
#include "cli/input/input.h"
#include "client/client.h"
#include "common/model/schema.h"

namespace varve::cli {

// What the files of one import share.
struct ImportJob {
  // The fields of `table` on the server, if it exists, and after them those of --type. Fails if the
  // two disagree. `existing` is set to the number of the former.
  absl::StatusOr<TableSchema> SchemaOf(std::string_view table, size_t* existing = nullptr);

  // Stores a batch, unless this is a dry run, and counts it. The rows that the server refuses are
  // reported at the places that `place_of` names. Only one thread may do this at a time.
  absl::Status Store(const TableBatch& rows, WriteReport& report,
                     const Progress::PlaceOfRow& place_of);
  // Calls Store(), and names a row by `source`, its device and its time.
  client::ReportingSender Sender(std::string source);
  // Accounts for the end of the writes from some files, and words `status` if it is a failure.
  absl::Status EndWrites(std::string_view name, const client::WriteTotals& written,
                         const absl::Status& status, size_t files = 1);

  // Reports a field's type in a dry run.
  void FoundField(const Field& field, std::string_view remark = {});

  // A client of the database of --db.
  const client::Client& server;
  const ImportOptions& options;
  Progress& progress;
  // Where rows go. A source that names its own databases changes it while no write is under way.
  client::Client client = server;
  // Nothing if the source cannot have a row twice.
  std::optional<RepeatCounter> repeats = RepeatCounter();
  // Set by a failure that the next file would meet too.
  bool abandoned = false;
  // A dry run carries on without one.
  bool has_server = true;
};

// `default_device` is for a file that has no device column, and is empty if there is none.
absl::Status ImportCsv(ImportJob& job, Input& input, std::string_view default_device);

absl::Status ImportLineProtocol(ImportJob& job, Input& input);

// A TsFile, a NanoTS file, a paged table or an SST file, for which `default_device` is as above.
absl::Status ImportPointFile(ImportJob& job, std::unique_ptr<ReadableFile> file,
                             std::string_view default_device);

// All the TsFiles below an IoTDB data directory, in the order in which IoTDB wrote their groups.
absl::Status ImportDirectory(ImportJob& job, const std::string& path);

}  // namespace varve::cli
