#include "storage/inspection/tree_file.h"

#include <algorithm>

#include "common/base/status.h"
#include "storage/inspection/file_kind.h"
#include "storage/table/file_cursor.h"

namespace varve {
namespace {

class PagedTable final : public PointFile {
 public:
  PagedTable(const ReadableFile& file, std::unique_ptr<FileCursor> cursor)
      : file_(file), cursor_(std::move(cursor)), fields_(cursor_->descriptor().fields) {
    facts_ = {
        .format = "TurDB paged table", .nanoseconds = 1, .tables = 1, .written_by_varve = true};
    std::ranges::sort(fields_, {}, &Field::name);
    cursor_->Want(fields_);
  }

  absl::Status Visit(const VisitOptions& options, const PageVisitor& visit) const override {
    if (options.min_version > 0) return absl::OkStatus();
    for (std::optional<std::string> device;;) {
      VARVE_ASSIGN_OR_RETURN(device, cursor_->DeviceAfter(device));
      if (!device) return absl::OkStatus();
      // A device's part of a paged table came out of one memtable, or is short, so it fits in
      // memory.
      Block rows;
      VARVE_RETURN_IF_ERROR(cursor_->Seek(*device, {}));
      for (Block block; cursor_->valid();) {
        VARVE_RETURN_IF_ERROR(cursor_->Read(block));
        rows.Append(block, 0, block.size());
        VARVE_RETURN_IF_ERROR(cursor_->Next());
      }
      for (const Column& column : rows.columns) {
        VARVE_RETURN_IF_ERROR(visit({.table = cursor_->descriptor().table.table,
                                     .device = *device,
                                     .field = fields_[column.field].name,
                                     .times = rows.times,
                                     .values = column}));
      }
    }
  }

  absl::Status Verify() const override {
    VARVE_RETURN_IF_ERROR(Sketch([](auto&&...) {}));
    return Visit({}, [](const SeriesPage&) { return absl::OkStatus(); });
  }

  absl::Status Sketch(const Sketcher& sketch) const override {
    return SketchTree(file_, turdb::FileKind::kTable, sketch);
  }

 private:
  const ReadableFile& file_;
  const std::unique_ptr<FileCursor> cursor_;
  std::vector<Field> fields_;
};

std::string HeaderText(const turdb::TableHeader& header) {
  return fmt::format("table {}, {} rows, {} columns", header.table_id, header.row_count,
                     header.column_count);
}

std::string HeaderText(const turdb::IndexHeader& header) {
  return fmt::format("index {} of table {}", header.index_id, header.table_id);
}

absl::Status SketchBlock(turdb::TreeCursor& cell, FileForm form, const FileDescriptor& descriptor,
                         std::string_view path, const Sketcher& sketch) {
  VARVE_ASSIGN_OR_RETURN(const std::string_view value, cell.value());
  const std::optional<BlockKey> key = BlockKey::Decode(cell.key());
  BlockDirectory directory;
  ByteReader in(value);
  directory.Decode(form, descriptor, in);
  if (!key || !in.ok()) return Damaged(path, cell.offset(), "a block's cell is malformed");
  sketch(cell.offset(), 0,
         fmt::format("block of {}: times {} to {} ns, {} bytes", Quoted(key->device),
                     directory.first_time, key->last_time, value.size()));
  const auto place = [&](const tsfile::ChunkLocation& chunk) {
    if (form == FileForm::kPaged) return fmt::format("{} bytes", chunk.size);
    return fmt::format("{} bytes at {} of the TsFile, CRC {:08x}", chunk.size, chunk.offset,
                       chunk.crc);
  };
  if (descriptor.version == tsfile::Version::k4) {
    sketch({}, 1, fmt::format("{} times in {}", directory.rows, place(directory.time_chunk)));
  }
  for (const DirectoryColumn& column : directory.columns) {
    sketch({}, 1,
           fmt::format("{}: {} points in {}", Quoted(descriptor.fields[column.field].name),
                       column.summary.count, place(column.location)));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::unique_ptr<PointFile>> OpenPagedTable(const ReadableFile& file) {
  VARVE_ASSIGN_OR_RETURN(auto cursor, FileCursor::Open(Borrow(file), nullptr));
  return std::make_unique<PagedTable>(file, std::move(cursor));
}

absl::Status SketchTree(const ReadableFile& file, turdb::FileKind kind, const Sketcher& sketch) {
  VARVE_ASSIGN_OR_RETURN(const auto tree, turdb::TreeReader::Open(Borrow(file), kind));
  sketch(
      0, 0,
      fmt::format("header: {}; {} pages, the last of which is the root",
                  std::visit([](const auto& header) { return HeaderText(header); }, tree->header()),
                  file.size() / turdb::kPageBytes));
  turdb::TreeCursor cell(*tree);
  VARVE_RETURN_IF_ERROR(cell.Seek(""));
  if (!cell.valid() || !cell.key().empty()) {
    return Damaged(file.path(), turdb::kPageBytes, "the first cell does not describe the file");
  }
  VARVE_ASSIGN_OR_RETURN(const std::string_view bytes, cell.value());
  const absl::StatusOr<FileDescriptor> descriptor = FileDescriptor::Decode(bytes);
  if (!descriptor.ok()) {
    return Annotate(descriptor.status(), fmt::format("{}: offset {}", file.path(), cell.offset()));
  }
  sketch(
      cell.offset(), 0,
      fmt::format("descriptor: table {} of database {}, shard {}", Quoted(descriptor->table.table),
                  Quoted(descriptor->table.database), Raw(descriptor->shard)));
  for (const Field& field : descriptor->fields) {
    sketch({}, 1, fmt::format("field {}: {}", Quoted(field.name), TypeName(field.type)));
  }
  const FileForm form = kind == turdb::FileKind::kTable ? FileForm::kPaged : FileForm::kSealed;
  while (true) {
    VARVE_RETURN_IF_ERROR(cell.Next());
    if (!cell.valid()) return absl::OkStatus();
    VARVE_RETURN_IF_ERROR(SketchBlock(cell, form, *descriptor, file.path(), sketch));
  }
}

}  // namespace varve
