// Reading the log at start. A visitor's error stops the reading, and gains the file's name.

#pragma once

#include <functional>

#include "common/records/log_record.h"
#include "storage/catalog/catalog.h"
#include "storage/directory/data_directory.h"

namespace varve {

using RecordVisitor = std::function<absl::Status(LogRecord)>;

// Visits the file's records from the flushed one on. That one is included, as it may have cut
// records with later sequences.
absl::Status ReplaySst(const DataDirectory& directory, const SstInfo& sst, Sequence flushed,
                       const RecordVisitor& visitor);

// Visits the records of the WAL that are not sealed, repairs its tail, and removes sealed segments.
// Leaves `segment` at the first that it did not read whole: on success, the one to start next.
absl::Status ReplayWal(const DataDirectory& directory, const CatalogContents& contents,
                       uint32_t& segment, const RecordVisitor& visitor);

}  // namespace varve
