#pragma once

#include <map>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "storage/format/tsfile/v4/format.h"

namespace varve::tsfile::v4 {

// The one table of a file that is being written. Its first tag column holds the devices' IDs, and
// it gains columns as tags and fields appear. Apache's readers look names up in lower case, so that
// is how they are stored, with the true names in the file's properties.
class TableSchemaBuilder {
 public:
  using Properties = std::vector<std::pair<std::string, std::string>>;

  explicit TableSchemaBuilder(std::string_view table);

  const std::string& stored_table() const { return stored_table_; }

  // `tags` is as from EncodeTags().
  DeviceId IdOf(std::string_view device, std::string_view tags);
  // Refuses a second type for one name.
  absl::StatusOr<std::string> StoredName(const Field& field);

  void Write(ByteWriter& out) const;
  const Properties& properties() const { return properties_; }

 private:
  std::string Claim(std::string_view name);

  std::string stored_table_;
  std::set<std::string> claimed_ = {"time"};
  Properties properties_;
  // Stored names, and each key's position among them.
  std::vector<std::string> tag_columns_;
  std::map<std::string, size_t> tag_positions_;
  // With stored names, in order of appearance.
  std::vector<Field> fields_;
  std::map<std::string, size_t> field_positions_;
};

}  // namespace varve::tsfile::v4
