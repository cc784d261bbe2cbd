#include "storage/format/tsfile/v4/index_reader.h"

#include <algorithm>
#include <functional>

#include "common/base/status.h"
#include "storage/format/tsfile/chunks/tail.h"

namespace varve::tsfile::v4 {
namespace {

constexpr int kMaxTreeDepth = 16;

struct Node {
  // A tree of series has no use for the names.
  std::vector<IndexedDevice> children;
  bool is_leaf = true;
};

// Each child reaches to the next, and the last to the node's end offset.
Node ReadNode(bool of_devices, ByteReader& in) {
  Node node;
  for (size_t left = in.Count(); left > 0 && in.ok(); --left) {
    IndexedDevice& child = node.children.emplace_back();
    if (of_devices) {
      child.id = ReadDeviceId(in);
    } else {
      ReadString(in);
    }
    child.root.begin = in.Big<uint64_t>();
  }
  auto end = in.Big<uint64_t>();
  for (auto child = node.children.rbegin(); child != node.children.rend(); ++child) {
    if (child->root.begin >= end) in.Fail();
    child->root.end = std::exchange(end, child->root.begin);
  }
  const NodeKind kind{in.Byte()};
  node.is_leaf = kind == (of_devices ? NodeKind::kLeafDevices : NodeKind::kLeafSeries);
  if (!node.is_leaf && kind != (of_devices ? NodeKind::kInnerDevices : NodeKind::kInnerSeries)) {
    in.Fail();
  }
  return node;
}

// Walks trees of one kind. Their leaves' children lie in the order of the walk, so no file can make
// it visit a part twice.
class TreeWalk {
 public:
  using Visitor = std::function<absl::Status(IndexedDevice&)>;

  TreeWalk(const ReadableFile& file, bool of_devices, Visitor visit)
      : file_(file), of_devices_(of_devices), visit_(std::move(visit)) {}

  absl::Status Below(Node node, int depth = 0) {
    for (IndexedDevice& child : node.children) {
      if (!node.is_leaf) {
        VARVE_RETURN_IF_ERROR(At(child.root, depth + 1));
      } else if (child.root.begin < std::exchange(visited_end_, child.root.end)) {
        return Damaged(file_.path(), child.root.begin, "the index lists this out of order");
      } else {
        VARVE_RETURN_IF_ERROR(visit_(child));
      }
    }
    return absl::OkStatus();
  }

  absl::Status At(ByteRange range, int depth = 0) {
    VARVE_RETURN_IF_ERROR(ReadPart(file_, range.begin, range.end - range.begin, bytes_));
    ByteReader in(bytes_);
    Node node = ReadNode(of_devices_, in);
    if (!in.ok() || depth > kMaxTreeDepth || (depth > 0 && node.children.empty())) {
      return Damaged(file_.path(), range.begin, "a node of the index is malformed");
    }
    return Below(std::move(node), depth);
  }

 private:
  const ReadableFile& file_;
  const bool of_devices_;
  const Visitor visit_;
  uint64_t visited_end_ = 0;
  std::string bytes_;
};

TableColumns ReadTableSchema(ByteReader& in) {
  TableColumns table;
  for (size_t left = in.Count(); left > 0 && in.ok(); --left) {
    const std::string_view name = ReadBlob(in);
    in.Bytes(3);  // Type, encoding and compression.
    ReadList(in, [&] {
      ReadBlob(in);
      ReadBlob(in);
    });
    const auto kind = in.Big<uint32_t>();
    if (kind == static_cast<uint32_t>(ColumnKind::kTag)) table.tags.emplace_back(name);
    if (kind == static_cast<uint32_t>(ColumnKind::kField)) ++table.fields;
  }
  return table;
}

void SkipBloomFilter(ByteReader& in) {
  if (in.Sized().empty()) return;
  in.Varint();
  in.Varint();
}

absl::StatusOr<IndexedSeries> ReadOneSeries(ByteReader& in, std::string_view path,
                                            uint64_t offset) {
  const bool has_several_chunks = (in.Byte() & kKindBits) != 0;
  IndexedSeries series{.offset = offset, .name = std::string(ReadString(in))};
  const uint8_t code = in.Byte();
  const std::optional<DataType> type = DataTypeFromCode(code);
  if (!type) {
    return absl::UnimplementedError(
        fmt::format("{}: field {} at offset {} has type {}, which cannot be read", path,
                    Quoted(series.name), offset, code == 12 ? "OBJECT" : std::to_string(code)));
  }
  series.type = *type;
  const uint64_t list_bytes = in.Varint();
  const Extent whole = ReadStatistics(*type, in);
  ByteReader list(in.Bytes(list_bytes));
  while (list.remaining() > 0) {
    const auto chunk_offset = list.Big<uint64_t>();
    if (!series.chunks.empty() && chunk_offset <= series.chunks.back().offset) list.Fail();
    series.chunks.push_back(
        {chunk_offset, has_several_chunks ? ReadStatistics(*type, list) : whole});
  }
  if (!in.ok() || !list.ok()) return Damaged(path, offset, "a series' metadata is malformed");
  return series;
}

}  // namespace

absl::StatusOr<FileIndex> ReadFileIndex(const ReadableFile& file) {
  VARVE_ASSIGN_OR_RETURN(const std::optional<Tail> tail, ReadTail(file, Version::k4));
  if (!tail) {
    return Damaged(file.path(), file.size(),
                   "this TsFile of version 4 is not closed, so it is still being written or was "
                   "cut short; have its writer flush or repair it");
  }
  FileIndex index{.place = {tail->offset, tail->offset + tail->bytes.size()}};
  ByteReader in(tail->bytes);
  std::vector<Node> roots;
  for (size_t left = in.Count(); left > 0 && in.ok(); --left) {
    ReadString(in);
    roots.push_back(ReadNode(/*of_devices=*/true, in));
  }
  for (size_t left = in.Count(); left > 0 && in.ok(); --left) {
    TableColumns& table = index.tables[std::string(ReadString(in))];
    table = ReadTableSchema(in);
  }
  index.marker_offset = in.Big<uint64_t>();
  if (in.remaining() > 0) SkipBloomFilter(in);
  for (int64_t left = in.remaining() > 0 ? in.SignedVarint() : 0; left > 0 && in.ok(); --left) {
    std::string& value = index.properties[std::string(ReadString(in))];
    value = ReadString(in);
  }
  if (!in.ok()) {
    return Damaged(file.path(), tail->offset + in.position(), "the file's metadata is malformed");
  }
  // Tables may be listed in another order than they were written in.
  std::erase_if(roots, [](const Node& root) { return root.children.empty(); });
  std::ranges::sort(roots, {}, [](const Node& root) { return root.children[0].root.begin; });
  TreeWalk walk(file, /*of_devices=*/true, [&](IndexedDevice& device) {
    index.devices.push_back(std::move(device));
    return absl::OkStatus();
  });
  for (Node& root : roots) VARVE_RETURN_IF_ERROR(walk.Below(std::move(root)));
  return index;
}

absl::StatusOr<std::vector<IndexedSeries>> ReadSeries(const ReadableFile& file,
                                                      const IndexedDevice& device) {
  std::vector<IndexedSeries> all;
  std::string bytes;
  TreeWalk walk(file, /*of_devices=*/false, [&](const IndexedDevice& child) -> absl::Status {
    const auto [begin, end] = child.root;
    VARVE_RETURN_IF_ERROR(ReadPart(file, begin, end - begin, bytes));
    for (ByteReader in(bytes); in.remaining() > 0;) {
      VARVE_ASSIGN_OR_RETURN(all.emplace_back(),
                             ReadOneSeries(in, file.path(), begin + in.position()));
    }
    return absl::OkStatus();
  });
  VARVE_RETURN_IF_ERROR(walk.At(device.root));
  return all;
}

}  // namespace varve::tsfile::v4
