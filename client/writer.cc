#include "client/writer.h"

#include <algorithm>
#include <atomic>

#include "common/base/log.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/model/ids.h"

namespace varve::client {
namespace {

// A batch can be several times larger on the wire than in memory, where tags are packed.
constexpr uint64_t kBatchesPerRequestLimit = 8;
constexpr size_t kRowBytes = sizeof(int64_t) + sizeof(uint32_t);

uint64_t NewBatchSerial() {
  static std::atomic<uint64_t> last = 0;
  return ++last;
}

absl::Status CheckTags(std::string_view encoded, const Limits& limits) {
  const std::vector<Tag> tags = DecodeTags(encoded);
  if (tags.size() > limits.tags) {
    return OverLimit("the number of tags", tags.size(), limits.tags, "--max-tags");
  }
  for (const Tag& tag : tags) {
    VARVE_RETURN_IF_ERROR(CheckName("tag key", tag.key, limits));
    VARVE_RETURN_IF_ERROR(CheckName("tag value", tag.value, limits));
  }
  return absl::OkStatus();
}

// Moves the rows out of `batch`, which keeps its fields. Fields without a value are left behind.
Batch TakeRows(Batch& batch) {
  Batch taken{.devices = std::exchange(batch.devices, {}),
              .device_of_row = std::exchange(batch.device_of_row, {}),
              .times = std::exchange(batch.times, {})};
  for (Column& column : batch.columns) {
    if (column.empty()) continue;
    const uint32_t field = taken.AddField(batch.fields[column.field].name, column.type);
    std::swap(taken.columns[field], column);
    std::swap(taken.columns[field].field, column.field);
  }
  return taken;
}

}  // namespace

Writer::Writer(ReportingSender send, std::string_view table, const WriterOptions& options)
    : table_(table),
      limits_(options.limits),
      batch_bytes_(std::min(options.batch_bytes, limits_.request_bytes / kBatchesPerRequestLimit)),
      batch_serial_(NewBatchSerial()),
      queue_(std::move(send), options.pending_batches) {}

Writer::~Writer() {
  if (flushed_ || !status_.ok()) return;
  Log(LogLevel::kWarning, "a writer for table {} was dropped with unflushed rows; call Close()",
      Quoted(table_));
  if (Flush().ok()) return;
  size_t rows = 0;
  for (const TableBatch& unsent : TakeUnsent()) rows += unsent.batch.size();
  Log(LogLevel::kError, "{} rows are lost to a write failure that the program never saw: {}", rows,
      MessageOf(status_));
}

absl::StatusOr<FieldHandle> Writer::AddField(std::string_view name, FieldType type) {
  if (const auto found = fields_.find(ToAbsl(name)); found != fields_.end()) {
    const FieldType declared = batch_.fields[Raw(found->second)].type;
    if (declared == type) return found->second;
    return absl::InvalidArgumentError(fmt::format("field {} is already {}, not {}", Quoted(name),
                                                  TypeName(declared), TypeName(type)));
  }
  VARVE_RETURN_IF_ERROR(CheckName("field name", name, limits_));
  if (fields_.size() >= limits_.fields) {
    return OverLimit("the number of fields", fields_.size() + 1, limits_.fields, "--max-fields");
  }
  const FieldHandle handle{batch_.AddField(name, type)};
  fields_.emplace(std::string(name), handle);
  last_check_.push_back(0);
  return handle;
}

absl::Status Writer::Add(std::string_view device, int64_t time,
                         absl::Span<const NamedValue> values) {
  // Each row brings at most one handle, so this holds when a batch has gone or rows were refused.
  if (devices_.size() > batch_.size()) devices_.clear();
  return Add(devices_.try_emplace(ToAbsl(device), device).first->second, time, values);
}

absl::Status Writer::Add(DeviceHandle& device, int64_t time, absl::Span<const NamedValue> values) {
  const size_t declared = batch_.fields.size();
  absl::Status added = ResolveNames(values);
  if (added.ok()) added = Add(device, time, resolved_);
  // A refused row must not fix the type of a field.
  if (!added.ok()) ForgetFieldsFrom(declared);
  return added;
}

absl::Status Writer::Add(DeviceHandle& device, int64_t time, absl::Span<const FieldValue> values) {
  VARVE_RETURN_IF_ERROR(CheckOpen());
  if (values.empty()) {
    ++empty_rows_;
    return absl::OkStatus();
  }
  VARVE_ASSIGN_OR_RETURN(const size_t row_bytes, CheckRow(time, values));
  if (bytes_ + row_bytes > batch_bytes_) VARVE_RETURN_IF_ERROR(SendBatch());
  if (device.batch_serial_ != batch_serial_) VARVE_RETURN_IF_ERROR(ListDevice(device));
  AppendRow(device.position_, time, values);
  bytes_ += row_bytes;
  flushed_ = false;
  return absl::OkStatus();
}

absl::Status Writer::Flush() {
  VARVE_RETURN_IF_ERROR(status_);
  VARVE_RETURN_IF_ERROR(SendBatch());
  status_ = queue_.Flush();
  flushed_ = status_.ok();
  return status_;
}

absl::Status Writer::Close() {
  closed_ = true;
  return Flush();
}

std::vector<TableBatch> Writer::TakeUnsent() {
  // The call that met the failure has moved every row to the queue.
  return status_.ok() ? std::vector<TableBatch>() : queue_.TakeUnsent();
}

WriteTotals Writer::written() const {
  WriteTotals totals = queue_.written();
  totals.empty_rows += empty_rows_;
  return totals;
}

absl::Status Writer::CheckOpen() const {
  if (closed_ && status_.ok()) return absl::FailedPreconditionError("the writer is closed");
  return status_;
}

absl::Status Writer::ResolveNames(absl::Span<const NamedValue> values) {
  VARVE_RETURN_IF_ERROR(CheckOpen());
  resolved_.clear();
  for (const auto& [name, value] : values) {
    if (const auto found = fields_.find(ToAbsl(name)); found != fields_.end()) {
      resolved_.push_back({found->second, value});
    } else {
      VARVE_ASSIGN_OR_RETURN(const FieldHandle field, AddField(name, value.type()));
      resolved_.push_back({field, value});
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<size_t> Writer::CheckRow(int64_t time, absl::Span<const FieldValue> values) {
  VARVE_RETURN_IF_ERROR(CheckTime(time));
  ++checks_;
  size_t bytes = kRowBytes;
  // Columns list their rows only if some rows lack them.
  const size_t value_bytes = sizeof(Word) + (values.size() < fields_.size() ? sizeof(uint32_t) : 0);
  for (const auto& [handle, value] : values) {
    if (Raw(handle) >= batch_.fields.size()) {
      return absl::InvalidArgumentError("the field handle is not from this writer");
    }
    const Field& field = batch_.fields[Raw(handle)];
    if (std::exchange(last_check_[Raw(handle)], checks_) == checks_) {
      return absl::InvalidArgumentError(
          fmt::format("field {} is in the row twice", Quoted(field.name)));
    }
    if (value.type() != field.type || field.type == FieldType::kText) {
      VARVE_RETURN_IF_ERROR(CheckValue(field, value));
    }
    bytes += value_bytes + value.text().size();
    if (batch_.columns[Raw(handle)].empty()) bytes += field.name.size();
  }
  if (bytes <= limits_.request_bytes / 2) return bytes;
  return OverLimit("the size of a row", bytes, limits_.request_bytes / 2,
                   "half of --max-request-bytes");
}

absl::Status Writer::CheckValue(const Field& field, const Value& value) const {
  if (value.type() == field.type) {
    const absl::Status checked = CheckText(value.text(), limits_);
    return checked.ok() ? checked : Annotate(checked, "field " + Quoted(field.name));
  }
  if (ConvertExactly(value.word(), value.type(), field.type)) return absl::OkStatus();
  std::string shown = value.type() == FieldType::kText ? Quoted(value.text()) : "";
  if (shown.empty()) AppendValue(value.type(), value.word(), shown);
  return absl::InvalidArgumentError(
      fmt::format("field {} is {}, which cannot hold the {} {} exactly", Quoted(field.name),
                  TypeName(field.type), TypeName(value.type()), shown));
}

absl::Status Writer::ListDevice(DeviceHandle& device) {
  VARVE_RETURN_IF_ERROR(CheckDeviceId(device.id_, limits_));
  VARVE_RETURN_IF_ERROR(CheckTags(device.tags_, limits_));
  const size_t before = batch_.devices.Bytes();
  device.position_ = batch_.devices.Add(device.id_, device.tags_);
  device.batch_serial_ = batch_serial_;
  bytes_ += batch_.devices.Bytes() - before;
  return absl::OkStatus();
}

void Writer::AppendRow(uint32_t device, int64_t time, absl::Span<const FieldValue> values) {
  const uint32_t row = batch_.AddRow(device, time);
  for (const auto& [handle, value] : values) {
    Column& column = batch_.columns[Raw(handle)];
    if (column.type == FieldType::kText) {
      column.AddText(row, value.text());
    } else if (column.type == value.type()) {
      column.Add(row, value.word());
    } else {
      const std::optional<Word> converted = ConvertExactly(value.word(), value.type(), column.type);
      VARVE_CHECK(converted.has_value());
      column.Add(row, *converted);
    }
  }
}

void Writer::ForgetFieldsFrom(size_t count) {
  for (size_t i = count; i < batch_.fields.size(); ++i) fields_.erase(batch_.fields[i].name);
  batch_.fields.resize(count);
  batch_.columns.resize(count);
  last_check_.resize(count);
}

absl::Status Writer::SendBatch() {
  if (batch_.empty()) return absl::OkStatus();
  bytes_ = 0;
  batch_serial_ = NewBatchSerial();
  status_ = queue_.Push({table_, TakeRows(batch_)});
  return status_;
}

}  // namespace varve::client
