#include "storage/similarity/index_file.h"

#include <algorithm>

#include "common/base/crc32.h"
#include "common/base/status.h"
#include "common/model/packed.h"
#include "storage/format/turdb/file_header.h"

namespace varve {
namespace {

constexpr uint8_t kIndexVersion = 1;
// The header, and then the version.
constexpr size_t kHeadBytes = turdb::kFileHeaderBytes + 1;
// The directory's offset, and the CRC32 of the head, the directory and that offset.
constexpr size_t kTailBytes = sizeof(uint64_t) + sizeof(uint32_t);

std::string EncodeHead(const turdb::HnswHeader& header) {
  return turdb::EncodeHnswHeader(header) + static_cast<char>(kIndexVersion);
}

}  // namespace

absl::StatusOr<IndexFileWriter> IndexFileWriter::Create(FileSystem& fs, const std::string& path,
                                                        const turdb::HnswHeader& header,
                                                        uint64_t stamp) {
  VARVE_ASSIGN_OR_RETURN(auto file, fs.OpenForWriting(path, WriteMode::kTruncate));
  IndexFileWriter writer(std::move(file), header, stamp);
  VARVE_RETURN_IF_ERROR(writer.file_.Append(EncodeHead(header)));
  return writer;
}

absl::Status IndexFileWriter::Add(const WindowGraph& graph, uint64_t windows) {
  if (file_.size() == kHeadBytes) {
    header_.dimension = graph.window;
    header_.entry_point = graph.entry;
  }
  header_.node_count += windows;
  header_.vector_count += windows;
  std::string bytes;
  ByteWriter out(bytes);
  graph.Encode(out);
  fields_.back().graphs.push_back(
      {graph.parts.front().device, graph.TimesOf(graph.parts.front()).max,
       graph.parts.back().device, file_.size(), bytes.size(), Crc32(bytes)});
  return file_.Append(bytes);
}

absl::Status IndexFileWriter::Finish() {
  std::string bytes;
  ByteWriter out(bytes);
  out.Little(stamp_);
  out.Varint(fields_.size());
  for (const auto& [shape, graphs] : fields_) {
    out.Sized(shape.field.name);
    out.Little(shape.field.type);
    out.Little(shape.window);
    out.Varint(graphs.size());
    for (const GraphEntry& graph : graphs) {
      out.Sized(graph.first_device);
      out.Little(graph.first_device_end);
      out.Sized(graph.last_device);
      out.Varint(graph.size);
      out.Little(graph.checksum);
    }
  }
  out.Little(file_.size());
  const std::string head = EncodeHead(header_);
  out.Little(Crc32(bytes, Crc32(head)));
  VARVE_RETURN_IF_ERROR(file_.Append(bytes));
  return file_.Finish(head);
}

absl::StatusOr<std::unique_ptr<IndexFile>> IndexFile::Open(std::unique_ptr<ReadableFile> opened) {
  std::unique_ptr<IndexFile> index(new IndexFile(std::move(opened)));
  const ReadableFile& file = *index->file_;
  if (file.size() < kHeadBytes + kTailBytes) return Damaged(file.path(), 0, "it is cut short");
  std::string head;
  VARVE_RETURN_IF_ERROR(file.Read(0, kHeadBytes, head));
  VARVE_ASSIGN_OR_RETURN(index->header_, turdb::DecodeHnswHeader(
                                             head.substr(0, turdb::kFileHeaderBytes), file.path()));
  if (const auto version = static_cast<uint8_t>(head.back()); version > kIndexVersion) {
    return NewerVersion(file.path(), version, kIndexVersion);
  }

  const uint64_t tail_at = file.size() - kTailBytes;
  std::string bytes;
  VARVE_RETURN_IF_ERROR(file.Read(tail_at, kTailBytes, bytes));
  const auto offset = LoadLittle<uint64_t>(bytes.data());
  const auto checksum = LoadLittle<uint32_t>(bytes.data() + sizeof(offset));
  // Far more than the directory of any file, each of whose graphs takes megabytes.
  constexpr uint64_t kMaxDirectoryBytes = uint64_t{32} << 20;
  if (offset < kHeadBytes || offset > tail_at || tail_at - offset > kMaxDirectoryBytes) {
    return Damaged(file.path(), tail_at, "the offset of the directory is out of range");
  }
  VARVE_RETURN_IF_ERROR(file.Read(offset, tail_at + sizeof(offset) - offset, bytes));
  if (Crc32(bytes, Crc32(head)) != checksum) {
    return Damaged(file.path(), offset, "the header and directory do not match their checksum");
  }
  index->directory_offset_ = offset;
  ByteReader in(std::string_view(bytes).substr(0, tail_at - offset));
  index->DecodeDirectory(in);
  if (!in.done()) return Damaged(file.path(), offset + in.position(), "the directory is malformed");
  return index;
}

void IndexFile::DecodeDirectory(ByteReader& in) {
  stamp_ = in.Little<uint64_t>();
  uint64_t offset = kHeadBytes;
  for (size_t i = in.Count(); i > 0 && in.ok(); --i) {
    auto& [shape, graphs] = fields_.emplace_back();
    shape = {{std::string(in.Sized()), ReadFieldType(in)}, in.Little<uint32_t>()};
    if (shape.window < kMinWindow || shape.window > kMaxWindow) in.Fail();
    for (size_t j = in.Count(); j > 0 && in.ok(); --j) {
      graphs.push_back({std::string(in.Sized()), in.Little<int64_t>(), std::string(in.Sized()),
                        offset, in.Varint(), in.Little<uint32_t>()});
      if (graphs.back().size > directory_offset_ - offset) in.Fail();
      offset += graphs.back().size;
    }
  }
  if (offset != directory_offset_) in.Fail();
}

const IndexedField* IndexFile::Find(const ShapeField& shape) const {
  const auto found = std::ranges::find(fields_, shape, &IndexedField::shape);
  return found == fields_.end() ? nullptr : &*found;
}

absl::StatusOr<WindowGraph> IndexFile::Read(const IndexedField& field,
                                            const GraphEntry& entry) const {
  std::string bytes;
  VARVE_RETURN_IF_ERROR(file_->Read(entry.offset, entry.size, bytes));
  if (Crc32(bytes) != entry.checksum) {
    return Damaged(path(), entry.offset, "the graph does not match its checksum");
  }
  ByteReader in(bytes);
  WindowGraph graph = WindowGraph::Decode(field.shape.window, in);
  if (!in.done() || graph.parts.front().device != entry.first_device ||
      graph.parts.back().device != entry.last_device) {
    return Damaged(path(), entry.offset + in.position(), "the graph is malformed");
  }
  return graph;
}

}  // namespace varve
