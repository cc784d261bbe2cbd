// The similarity index (.hnsw) of a TsFile: for each field that has opted in, a row of graphs that
// together hold all of its points. docs/formats/hnsw.md has the layout.

#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "common/system/file_system.h"
#include "query/plan/shape.h"
#include "storage/format/turdb/hnsw_header.h"
#include "storage/similarity/window_graph.h"

namespace varve {

struct GraphEntry {
  std::string first_device;
  // The last time of that device in this graph.
  int64_t first_device_end = 0;
  std::string last_device;
  uint64_t offset = 0;
  uint64_t size = 0;
  uint32_t checksum = 0;
};

struct IndexedField {
  ShapeField shape;
  // By device, then time.
  std::vector<GraphEntry> graphs;
};

// Not thread-safe.
class IndexFileWriter {
 public:
  // The header's IDs are those of the TsFile, whose stamp this is.
  static absl::StatusOr<IndexFileWriter> Create(FileSystem& fs, const std::string& path,
                                                const turdb::HnswHeader& header, uint64_t stamp);

  void StartField(const ShapeField& shape) { fields_.push_back({shape}); }
  absl::Status Add(const WindowGraph& graph, uint64_t windows);
  // Syncs the file.
  absl::Status Finish();

 private:
  IndexFileWriter(std::unique_ptr<WritableFile> file, const turdb::HnswHeader& header,
                  uint64_t stamp)
      : file_(std::move(file)), header_(header), stamp_(stamp) {}

  FileAppender file_;
  turdb::HnswHeader header_;
  uint64_t stamp_;
  std::vector<IndexedField> fields_;
};

// Thread-safe.
class IndexFile {
 public:
  // Checks the header and the directory.
  static absl::StatusOr<std::unique_ptr<IndexFile>> Open(std::unique_ptr<ReadableFile> file);

  const std::string& path() const { return file_->path(); }
  const turdb::HnswHeader& header() const { return header_; }
  uint64_t stamp() const { return stamp_; }
  uint64_t directory_offset() const { return directory_offset_; }
  const std::vector<IndexedField>& fields() const { return fields_; }
  // Null if it has none for that field and window.
  const IndexedField* Find(const ShapeField& shape) const;

  absl::StatusOr<WindowGraph> Read(const IndexedField& field, const GraphEntry& entry) const;

 private:
  explicit IndexFile(std::unique_ptr<ReadableFile> file) : file_(std::move(file)) {}

  void DecodeDirectory(ByteReader& in);

  const std::unique_ptr<ReadableFile> file_;
  turdb::HnswHeader header_;
  uint64_t stamp_ = 0;
  uint64_t directory_offset_ = 0;
  std::vector<IndexedField> fields_;
};

}  // namespace varve
