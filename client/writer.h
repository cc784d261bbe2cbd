#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "absl/types/span.h"
#include "client/client.h"
#include "client/value.h"
#include "client/write_queue.h"
#include "common/model/limits.h"
#include "common/model/tags.h"

namespace varve::client {

struct WriterOptions {
  // A batch is sent when it reaches this size, or an eighth of limits.request_bytes.
  size_t batch_bytes = size_t{2} << 20;
  // How many full batches may await their acknowledgement before Add() waits.
  size_t pending_batches = 2;
  // The server's limits. A row past them is refused here, so that it cannot spoil a batch.
  Limits limits;
  // If set, rows past the server's limit on tables, fields or devices do not stop a writer that was
  // made from a Client. They go to this function, as expired rows do.
  RefusalHandler on_refusal = nullptr;
};

// A device's ID and tags, with a note of where the writer's current batch lists them. The caller
// keeps it, so a writer's memory does not grow with the fleet. Not thread-safe.
class DeviceHandle {
 public:
  // Tags replace those that the device has. Without any, it keeps them.
  explicit DeviceHandle(std::string_view id, std::vector<Tag> tags = {})
      : id_(id), tags_(EncodeTags(std::move(tags))) {}

  const std::string& id() const { return id_; }

 private:
  friend class Writer;

  std::string id_;
  std::string tags_;
  uint64_t batch_serial_ = 0;
  uint32_t position_ = 0;
};

// Good only for the writer that made it.
enum class FieldHandle : uint32_t {};

struct FieldValue {
  FieldHandle field;
  Value value;
};

struct NamedValue {
  std::string_view field;
  Value value;
};

// Gathers rows of one table into batches, and sends each in the background while the next fills.
// Rows are stored in the order in which they were added. Not thread-safe.
//
// Add() fails in one of two ways, and in neither is its row kept. A row that is invalid is refused,
// and the writer carries on. A batch that cannot be written, even with retries, stops the writer:
// status() and every later call return that failure, and TakeUnsent() has the rows.
class Writer {
 public:
  Writer(Client client, std::string_view table, const WriterOptions& options = {})
      : Writer(ReportingSenderTo(std::move(client), options.on_refusal), table, options) {}
  Writer(BatchSender send, std::string_view table, const WriterOptions& options = {})
      : Writer(WithoutReports(std::move(send)), table, options) {}
  Writer(ReportingSender send, std::string_view table, const WriterOptions& options = {});
  Writer(const Writer&) = delete;
  Writer& operator=(const Writer&) = delete;
  // Call Close() first. Otherwise this sends what is left and logs a warning, and an error too if
  // rows are lost to a failure that no call returned.
  ~Writer();

  // Declares a field, or finds one of that name and type. Numbers of other types are converted if
  // that is exact.
  [[nodiscard]] absl::StatusOr<FieldHandle> AddField(std::string_view name, FieldType type);

  // `time` is in nanoseconds since 1970, UTC. A field that was not declared takes the type of its
  // first value.
  //
  //   writer.Add("pump-1", time, {{"pressure", 2.5}, {"running", true}});
  [[nodiscard]] absl::Status Add(std::string_view device, int64_t time,
                                 absl::Span<const NamedValue> values);
  [[nodiscard]] absl::Status Add(DeviceHandle& device, int64_t time,
                                 absl::Span<const NamedValue> values);
  // The fast form: no lookup, lock or allocation, but for the growth of the batch's columns.
  [[nodiscard]] absl::Status Add(DeviceHandle& device, int64_t time,
                                 absl::Span<const FieldValue> values);

  // OK means that every row added so far is durable, or is counted in written() as not stored.
  // Nothing else sends a batch that is not full.
  [[nodiscard]] absl::Status Flush();
  // Flushes, and refuses further rows.
  [[nodiscard]] absl::Status Close();

  // The failure that stopped the writer, once a call has met it.
  const absl::Status& status() const { return status_; }
  // As WriteQueue's.
  [[nodiscard]] std::vector<TableBatch> TakeUnsent();
  WriteTotals written() const;

 private:
  absl::Status CheckOpen() const;
  absl::Status ResolveNames(absl::Span<const NamedValue> values);
  // Returns the row's size in a batch.
  absl::StatusOr<size_t> CheckRow(int64_t time, absl::Span<const FieldValue> values);
  absl::Status CheckValue(const Field& field, const Value& value) const;
  absl::Status ListDevice(DeviceHandle& device);
  void AppendRow(uint32_t device, int64_t time, absl::Span<const FieldValue> values);
  void ForgetFieldsFrom(size_t count);
  absl::Status SendBatch();

  const std::string table_;
  const Limits limits_;
  const size_t batch_bytes_;

  // Has a column for every declared field, in the order of their handles.
  Batch batch_;
  size_t bytes_ = 0;
  // Unique among all writers' batches.
  uint64_t batch_serial_;

  absl::flat_hash_map<std::string, FieldHandle> fields_;
  // The devices that were given by name for this batch.
  absl::flat_hash_map<std::string, DeviceHandle> devices_;
  std::vector<FieldValue> resolved_;
  // For each field, the latest row check that met it.
  std::vector<uint64_t> last_check_;
  uint64_t checks_ = 0;
  uint64_t empty_rows_ = 0;

  absl::Status status_;
  bool flushed_ = true;
  bool closed_ = false;
  WriteQueue queue_;
};

}  // namespace varve::client
