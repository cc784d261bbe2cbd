#include "storage/similarity/index_builder.h"

#include <algorithm>

#include "common/base/status.h"
#include "storage/similarity/graph_links.h"
#include "storage/similarity/index_file.h"
#include "storage/table/file_cursor.h"

namespace varve {
namespace {

// Cuts one field's points into graphs.
class GraphCutter {
 public:
  GraphCutter(IndexFileWriter& writer, uint32_t window, const Cancellation& cancellation)
      : writer_(writer), cancellation_(cancellation), graph_{.window = window} {}

  absl::Status Add(const std::string& device, const Block& block) {
    times_.clear();
    values_.clear();
    AppendNumbers(block, times_, values_);
    for (size_t done = 0; done < times_.size();) {
      if (graph_.parts.empty() || graph_.parts.back().device != device) {
        if (id_bytes_ >= WindowGraph::kMaxIdBytes) VARVE_RETURN_IF_ERROR(EndGraph());
        graph_.parts.push_back({device, static_cast<uint32_t>(graph_.times.size())});
        id_bytes_ += sizeof(WindowGraph::Part) + device.size();
      }
      const size_t count =
          std::min(times_.size() - done, WindowGraph::kMaxPoints - graph_.times.size());
      std::copy_n(&times_[done], count, std::back_inserter(graph_.times));
      std::copy_n(&values_[done], count, std::back_inserter(graph_.values));
      graph_.parts.back().end = graph_.times.size();
      done += count;
      if (graph_.times.size() == WindowGraph::kMaxPoints) VARVE_RETURN_IF_ERROR(EndGraph());
    }
    return cancellation_.Check();
  }

  absl::Status EndGraph() {
    if (graph_.parts.empty()) return absl::OkStatus();
    WindowGraph graph = std::exchange(graph_, {.window = graph_.window});
    id_bytes_ = 0;
    VARVE_ASSIGN_OR_RETURN(const uint64_t windows, LinkWindows(graph, cancellation_));
    return writer_.Add(graph, windows);
  }

 private:
  IndexFileWriter& writer_;
  const Cancellation& cancellation_;
  WindowGraph graph_;
  size_t id_bytes_ = 0;
  std::vector<int64_t> times_;
  std::vector<double> values_;
};

absl::Status AddField(const LiveFile& file, const ShapeField& shape, IndexFileWriter& writer,
                      const Cancellation& cancellation) {
  writer.StartField(shape);
  VARVE_ASSIGN_OR_RETURN(const auto cursor, file.Open());
  cursor->Want({&shape.field, 1});
  GraphCutter graphs(writer, shape.window, cancellation);
  Block block;
  for (std::optional<std::string> device;;) {
    VARVE_ASSIGN_OR_RETURN(device, cursor->DeviceAfter(device));
    if (!device) return graphs.EndGraph();
    VARVE_RETURN_IF_ERROR(cursor->Seek(*device, {}));
    while (cursor->valid()) {
      VARVE_RETURN_IF_ERROR(cursor->Read(block));
      VARVE_RETURN_IF_ERROR(graphs.Add(*device, block));
      VARVE_RETURN_IF_ERROR(cursor->Next());
    }
  }
}

absl::Status WriteIndex(FileSystem& fs, const std::string& path, const LiveFile& file,
                        std::span<const ShapeField> shapes, const Cancellation& cancellation) {
  const FileInfo& info = file.info();
  const turdb::HnswHeader header{Raw(info.number), Raw(info.table), shapes.front().window,
                                 kGraphLinks, kGraphBuildWidth};
  VARVE_ASSIGN_OR_RETURN(auto writer, IndexFileWriter::Create(fs, path, header, info.stamp));
  for (const ShapeField& shape : shapes) {
    VARVE_RETURN_IF_ERROR(file.Noted(AddField(file, shape, writer, cancellation)));
  }
  return writer.Finish();
}

}  // namespace

absl::Status BuildIndex(FileSystem& fs, const LiveFile& file, std::span<const ShapeField> shapes,
                        const Cancellation& cancellation) {
  const std::string path = file.SimilarityPath();
  const std::string partial = path + ".tmp";
  absl::Status status = WriteIndex(fs, partial, file, shapes, cancellation);
  if (status.ok()) status = fs.Rename(partial, path);
  if (status.ok()) return fs.SyncDirectory(ParentOf(path));
  Discard(fs, {partial});
  return status;
}

}  // namespace varve
