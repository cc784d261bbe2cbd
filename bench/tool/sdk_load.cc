#include "bench/tool/sdk_load.h"

#include <atomic>
#include <vector>

#include "client/writer.h"
#include "common/base/status.h"

namespace varve::bench {
namespace {

// Returns the number of rows written.
absl::StatusOr<uint64_t> WritePart(const client::Client& client, const FleetOptions& options,
                                   uint32_t part, uint32_t parts) {
  Fleet fleet(options, part, parts);
  std::vector<client::DeviceHandle> devices;
  for (const Host& host : fleet.hosts()) {
    const std::vector<Tag> tags = host.Tags();
    devices.emplace_back(EncodeTags(tags), tags);
  }

  client::Writer writer(client, options.table);
  const bool integers = options.variant != Variant::kNoisy;
  const FieldType type = integers ? FieldType::kInt64 : FieldType::kDouble;
  std::vector<client::FieldValue> values;
  for (const std::string_view name : kFields) {
    VARVE_ASSIGN_OR_RETURN(const client::FieldHandle field, writer.AddField(name, type));
    values.push_back({field, 0});
  }

  uint64_t rows = 0;
  while (const std::optional<Row> row = fleet.Next()) {
    for (size_t i = 0; i < values.size(); ++i) {
      const double value = row->values[i];
      values[i].value = integers ? client::Value(static_cast<int64_t>(value)) : value;
    }
    VARVE_RETURN_IF_ERROR(writer.Add(devices[row->host / parts], row->time, values));
    ++rows;
  }
  VARVE_RETURN_IF_ERROR(writer.Close());
  return rows;
}

}  // namespace

absl::StatusOr<Figures> LoadThroughSdk(const client::Client& client, const FleetOptions& options,
                                       uint32_t writers) {
  const Stopwatch elapsed;
  std::atomic<uint64_t> rows = 0;
  VARVE_RETURN_IF_ERROR(RunOnThreads(writers, [&](uint32_t part) -> absl::Status {
    VARVE_ASSIGN_OR_RETURN(const uint64_t written, WritePart(client, options, part, writers));
    rows += written;
    return absl::OkStatus();
  }));
  return Figures{{"points", rows * kFields.size()}, {"seconds", elapsed.Seconds()}};
}

}  // namespace varve::bench
