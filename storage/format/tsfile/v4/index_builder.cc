#include "storage/format/tsfile/v4/index_builder.h"

#include "common/base/status.h"

namespace varve::tsfile::v4 {

void IndexBuilder::StartDevice(const DeviceId& id) {
  EndDevice();
  ByteWriter out(devices_.emplace_back().id);
  WriteDeviceId(out, id);
}

void IndexBuilder::AddChunk(const std::string& name, uint64_t offset,
                            const SeriesStatistics& statistics) {
  OpenSeries& series =
      open_.try_emplace(name, OpenSeries{SeriesStatistics(statistics.type())}).first->second;
  series.statistics.Merge(statistics);
  ++series.chunks;
  const size_t before = series.list.size();
  ByteWriter out(series.list);
  out.Big(offset);
  statistics.Write(out);
  heap_bytes_ += series.list.size() - before + (series.chunks == 1 ? name.size() : 0);
}

void IndexBuilder::EndDevice() {
  if (open_.empty()) return;
  Device& device = devices_.back();
  ByteWriter out(device.series);
  size_t position = 0;
  for (auto& [name, series] : open_) {
    if (position++ % kIndexDegree == 0) {
      ByteWriter key(device.entries.emplace_back(Entry{.offset = device.series.size()}).key);
      WriteString(key, name);
    }
    // A lone chunk's statistics are those of the series.
    if (series.chunks == 1) series.list.resize(sizeof(uint64_t));
    out.Byte((name.empty() ? kTimeColumnBit : kValueColumnBit) | (series.chunks > 1 ? 1 : 0));
    WriteString(out, name);
    out.Byte(static_cast<uint8_t>(series.statistics.type()));
    out.Varint(series.list.size());
    series.statistics.Write(out);
    out.Bytes(series.list);
  }
  device.series.shrink_to_fit();
  heap_bytes_ += sizeof(Device) + device.id.size() + device.entries.size() * sizeof(Entry);
  open_.clear();
}

std::string IndexBuilder::EncodeNode(std::span<const Entry> entries, uint64_t end, NodeKind kind) {
  std::string node;
  ByteWriter out(node);
  out.Varint(entries.size());
  for (const Entry& entry : entries) {
    out.Bytes(entry.key);
    out.Big(entry.offset);
  }
  out.Big(end);
  out.Byte(static_cast<uint8_t>(kind));
  return node;
}

absl::StatusOr<std::string> IndexBuilder::Write(FileAppender& file) {
  EndDevice();
  // The nodes of one level that have yet to be written, each with its first device.
  struct Pending {
    std::string key;
    std::string node;
  };
  std::vector<Pending> level;
  for (; !devices_.empty(); devices_.pop_front()) {
    Device& device = devices_.front();
    for (Entry& entry : device.entries) entry.offset += file.size();
    VARVE_RETURN_IF_ERROR(file.Append(device.series));
    level.push_back(
        {std::move(device.id), EncodeNode(device.entries, file.size(), NodeKind::kLeafSeries)});
  }
  if (level.empty()) return EncodeNode({}, file.size(), NodeKind::kLeafDevices);
  for (NodeKind kind = NodeKind::kLeafDevices;; kind = NodeKind::kInnerDevices) {
    std::vector<Pending> parents;
    for (size_t first = 0; first < level.size(); first += kIndexDegree) {
      std::vector<Entry> entries;
      for (size_t i = first; i < std::min(first + kIndexDegree, level.size()); ++i) {
        entries.push_back({level[i].key, file.size()});
        VARVE_RETURN_IF_ERROR(file.Append(level[i].node));
      }
      parents.push_back({level[first].key, EncodeNode(entries, file.size(), kind)});
    }
    if (parents.size() == 1) return std::move(parents[0].node);
    level = std::move(parents);
  }
}

}  // namespace varve::tsfile::v4
