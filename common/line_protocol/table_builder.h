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
#include "common/model/batch.h"
#include "common/model/limits.h"
#include "common/model/schema.h"

namespace varve::line_protocol {

// Builds one table's batch. A line's values are staged and then committed as a row or abandoned, so
// a bad line leaves nothing behind. Not thread-safe.
class TableBuilder {
 public:
  // A field, and its value on the current line.
  struct Slot {
    // Unknown until the first value, unless the schema has it.
    std::optional<FieldType> type;
    bool in_schema = false;
    bool staged = false;
    Slot* next_staged = nullptr;
    Word word = 0;
    Column column;
    std::string text;
    std::string name;
  };

  // The field that was in some position on the previous line.
  struct Guess {
    // Its key as written, with the equals sign.
    std::string_view spelling;
    Slot* slot = nullptr;
  };

  // `schema` may be null. `limits` must outlive the builder.
  TableBuilder(std::string_view name, std::shared_ptr<const TableSchema> schema,
               const Limits& limits);
  TableBuilder(const TableBuilder&) = delete;
  TableBuilder& operator=(const TableBuilder&) = delete;

  const std::string& name() const { return name_; }
  bool empty() const { return batch_.empty(); }
  // The number of fields that only the current line has named.
  size_t NewFields() const { return slots_.size() - committed_fields_; }

  // The caller fills these in. Abandon() drops those that it makes wrong.
  std::vector<Guess>& guesses() { return guesses_; }

  // Adds the field if it is new and the limits allow.
  absl::StatusOr<Slot*> FindField(std::string_view name);

  // Makes a field part of the current line. The caller sets its type and value, so of a field that
  // is staged twice, the last value stays.
  void Stage(Slot& slot) {
    if (slot.staged) return;
    slot.staged = true;
    slot.next_staged = staged_;
    staged_ = &slot;
  }

  // Adds the device if it is new, so call it only for a line that will be committed.
  uint32_t FindDevice(std::string_view id);

  void Commit(uint32_t device, int64_t time, uint64_t line);
  void Abandon();

  // The line of each committed row.
  std::vector<uint64_t> TakeLines() { return std::move(lines_); }
  TableBatch Finish() &&;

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
  // Its columns are in the slots until the end.
  Batch batch_;
  std::vector<uint64_t> lines_;
  absl::flat_hash_set<KnownDevice, ById, ById> devices_;
  // The fields of committed rows, and then the new ones.
  std::vector<std::unique_ptr<Slot>> slots_;
  size_t committed_fields_ = 0;
  absl::flat_hash_map<absl::string_view, Slot*> field_of_name_;
  // The size of the schema once the slots are added to it.
  uint64_t table_fields_;
  Slot* staged_ = nullptr;
  std::vector<Guess> guesses_;
};

}  // namespace varve::line_protocol
