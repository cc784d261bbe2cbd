#include "cli/cat.h"

#include <algorithm>

#include "cli/csv_writer.h"
#include "cli/index_check.h"
#include "common/status.h"
#include "simdjson.h"
#include "storage/format/sst/sst_reader.h"
#include "storage/format/tsfile/metadata_reader.h"
#include "storage/format/tsfile/reader.h"
#include "storage/table/file_cursor.h"

namespace varve::cli {
namespace {

// Prints points as CSV. The header waits for the first of them, or for the end, so that a file
// that cannot be opened prints nothing.
class PointPrinter {
 public:
  absl::Status Add(std::string_view device, std::string_view field, std::span<const int64_t> times,
                   const Column& values) {
    VARVE_RETURN_IF_ERROR(Start());
    for (size_t i = 0; i < values.size(); ++i) {
      csv_.Text(device);
      csv_.Text(field);
      csv_.Integer(times[values.RowOf(i)]);
      csv_.Text(TypeName(values.type));
      csv_.Value(values, i);
      VARVE_RETURN_IF_ERROR(csv_.EndRow());
    }
    return absl::OkStatus();
  }

  // What was read before a failure is still printed.
  absl::Status Finish(absl::Status read) {
    if (read.ok()) read = Start();
    read.Update(csv_.Flush());
    return read;
  }

 private:
  absl::Status Start() {
    if (std::exchange(started_, true)) return absl::OkStatus();
    for (const char* name : {"device", "field", "time", "type", "value"}) csv_.Text(name);
    return csv_.EndRow();
  }

  CsvWriter csv_;
  bool started_ = false;
};

absl::Status VisitTsFile(const ReadableFile& file, const tsfile::SeriesVisitor& visit) {
  constexpr std::string_view kExtension = ".tsfile";
  std::string index_path = file.path();
  if (index_path.ends_with(kExtension)) index_path.resize(index_path.size() - kExtension.size());
  index_path += ".idx";
  auto index = PosixFileSystem().OpenForReading(index_path);
  if (absl::IsNotFound(index.status())) {
    VARVE_ASSIGN_OR_RETURN(const tsfile::FileMetadata metadata, tsfile::ReadFileMetadata(file));
    if (metadata.written_by_varve) {
      PrintError(fmt::format("{} is missing, so damage may go unnoticed", index_path));
    }
  } else {
    VARVE_RETURN_IF_ERROR(index.status());
    VARVE_RETURN_IF_ERROR(CheckAgainstIndex(*std::move(index), file));
  }
  return tsfile::VisitSeries(file, visit);
}

absl::Status VisitPagedTable(std::unique_ptr<ReadableFile> file,
                             const tsfile::SeriesVisitor& visit) {
  VARVE_ASSIGN_OR_RETURN(const auto cursor, FileCursor::Open(std::move(file), nullptr));
  std::vector<Field> fields = cursor->descriptor().fields;
  std::ranges::sort(fields, {}, &Field::name);
  cursor->Want(fields);
  for (std::optional<std::string> device;;) {
    VARVE_ASSIGN_OR_RETURN(device, cursor->DeviceAfter(device));
    if (!device) return absl::OkStatus();
    // A device's part of a paged table came out of one memtable, or is short, so it fits in memory.
    Block rows;
    VARVE_RETURN_IF_ERROR(cursor->Seek(*device, {}));
    for (Block block; cursor->valid();) {
      VARVE_RETURN_IF_ERROR(cursor->Read(block));
      rows.Append(block, 0, block.size());
      VARVE_RETURN_IF_ERROR(cursor->Next());
    }
    for (const Column& column : rows.columns) {
      VARVE_RETURN_IF_ERROR(visit(*device, fields[column.field].name, rows.times, column));
    }
  }
}

absl::Status PrintSst(std::unique_ptr<ReadableFile> file) {
  VARVE_ASSIGN_OR_RETURN(const auto reader, sst::Reader::Open(std::move(file)));
  Output output;
  simdjson::dom::parser parser;
  absl::Status read = reader->Scan(INT64_MIN, [&](const sst::Row& row) {
    if (parser.parse(row.json.data(), row.json.size()).error() != simdjson::SUCCESS) {
      return Damaged(reader->path(), row.offset, "the row does not hold valid JSON");
    }
    // Valid JSON has line ends only between its tokens.
    std::string json(row.json);
    std::erase_if(json, [](char c) { return c == '\n' || c == '\r'; });
    output.buffer() +=
        fmt::format("{{\"seq\":{},\"time\":{},\"data\":{}}}\n", row.sequence, row.time, json);
    return output.FlushIfFull();
  });
  read.Update(output.Flush());
  return read;
}

class CatCommand final : public Command {
 public:
  void Declare(Flags& flags) override {
    flags.Positional("FILE", path_, "A TsFile, a paged table (.tbd) or an SST file");
  }

  absl::Status Run() override {
    VARVE_ASSIGN_OR_RETURN(auto file, PosixFileSystem().OpenForReading(path_));
    std::string head;
    VARVE_RETURN_IF_ERROR(
        file->Read(0, std::min<uint64_t>(file->size(), turdb::kMagicBytes), head));
    if (sst::HasMagic(head)) return PrintSst(std::move(file));

    PointPrinter printer;
    const tsfile::SeriesVisitor print = std::bind_front(&PointPrinter::Add, &printer);
    if (tsfile::HasMagic(head)) return printer.Finish(VisitTsFile(*file, print));
    const std::optional<turdb::FileKind> kind = turdb::KindOf(head);
    if (kind == turdb::FileKind::kTable) {
      return printer.Finish(VisitPagedTable(std::move(file), print));
    }
    return absl::InvalidArgumentError(fmt::format(
        "{}: {}", path_,
        kind ? "an index holds no points; give the .tsfile beside it"
             : "the bytes at offset 0 are not those of a TsFile, a paged table or an SST file"));
  }

 private:
  std::string path_;
};

}  // namespace

std::unique_ptr<Command> NewCatCommand() { return std::make_unique<CatCommand>(); }

}  // namespace varve::cli
