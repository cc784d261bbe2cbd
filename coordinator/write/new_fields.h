// Declaring the new fields of a write, as far as there is room for them.

#pragma once

#include <string_view>

#include "common/cluster/tables/schema_store.h"
#include "common/model/batch.h"
#include "common/records/write_report.h"

namespace varve {

// What is refused along with a value whose field cannot be declared.
enum class RefusalUnit : uint8_t {
  // The rest of its row, which the sender wrote as a whole.
  kRow,
  // Only the field's other values. This suits a batch whose rows were put together from series.
  kField,
};

// Declares those of the batch's fields that have values and that `schema` lacks, and returns the
// new schema. If they would pass --max-fields or the cluster store's limit on size, earlier units
// go first, and the values of those that do not fit are moved from the batch to the report.
// `schema` is null for a new table, and stays so if nothing fits.
absl::StatusOr<SchemaStore::Schema> DeclareNewFields(SchemaStore& schemas, const Limits& limits,
                                                     std::string_view database, TableBatch& table,
                                                     SchemaStore::Schema schema, RefusalUnit unit,
                                                     WriteReport& report);

}  // namespace varve
