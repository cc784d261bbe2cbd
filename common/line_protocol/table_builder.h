#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "absl/status/statusor.h"
#include "common/batch.h"
#include "common/limits.h"
#include "common/schema.h"

namespace varve::line_protocol {

// Builds one table's batch. A line's values are staged and then committed as a row or abandoned, so
// a bad line leaves nothing behind. Not thread-safe.
class TableBuilder {
 public:
  // A field, and its value on the current line.
  struct Slot {
    std::string name;
    // Unknown until the first value, unless the schema has it.
    std::optional<FieldType> type;
    bool in_schema = false;
    bool staged = false;
    Word word = 0;
    std::string text;
  };

  // The field that was in some position on the previous line.
  struct Guess {
    // Its key as written, with the equals sign.
    std::string_view spelling;
    uint32_t field = 0;
  };

  // `schema` may be null. `limits` must outlive the builder.
  TableBuilder(std::string_view name, std::shared_ptr<const TableSchema> schema,
               const Limits& limits);
  TableBuilder(const TableBuilder&) = delete;
  TableBuilder& operator=(const TableBuilder&) = delete;

  const std::string& name() const { return name_; }
  bool empty() const { return batch_.empty(); }
  // The number of fields that only the current line has named.
  size_t NewFields() const { return slots_.size() - batch_.fields.size(); }

  // The caller fills these in. Abandon() drops those that it makes wrong.
  std::vector<Guess>& guesses() { return guesses_; }

  // Adds the field if it is new and the limits allow.
  absl::StatusOr<uint32_t> FindField(std::string_view name);

  // Makes a field part of the current line, and returns where its type and value go. Of a field
  // staged twice, the last value stays.
  Slot& Stage(uint32_t field) {
    Slot& slot = slots_[field];
    if (!slot.staged) staged_.push_back(field);
    slot.staged = true;
    return slot;
  }

  // Adds the device if it is new, so call it only for a line that will be committed.
  uint32_t FindDevice(std::string_view id);

  void Commit(uint32_t device, int64_t time);
  void Abandon();

  TableBatch Finish() && { return {std::move(name_), std::move(batch_)}; }

 private:
  struct KnownDevice {
    uint64_t hash;
    uint32_t position;
  };
  struct WantedDevice {
    uint64_t hash;
    std::string_view id;
  };
  // Hashes and compares devices by their IDs in the batch, which saves a copy of each ID.
  struct ById {
    using is_transparent = void;

    std::string_view IdOf(const KnownDevice& device) const { return devices->id(device.position); }
    static std::string_view IdOf(const WantedDevice& device) { return device.id; }
    size_t operator()(const auto& device) const { return device.hash; }
    bool operator()(const auto& a, const auto& b) const {
      return a.hash == b.hash && IdOf(a) == IdOf(b);
    }

    const DeviceList* devices;
  };

  std::string name_;
  const std::shared_ptr<const TableSchema> schema_;
  const Limits& limits_;
  Batch batch_;
  absl::flat_hash_set<KnownDevice, ById, ById> devices_;
  // The batch's fields, and then the new ones.
  std::vector<Slot> slots_;
  absl::flat_hash_map<std::string, uint32_t> field_of_name_;
  // The size of the schema once the slots are added to it.
  uint64_t table_fields_;
  std::vector<uint32_t> staged_;
  std::vector<Guess> guesses_;
};

}  // namespace varve::line_protocol
