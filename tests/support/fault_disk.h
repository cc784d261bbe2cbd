// The model behind FaultFileSystem: files and directories, each as it is and as it was last synced.

#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace varve::test {

// Asked once for each unsynced piece: whether it reached the disk.
using Survives = std::function<bool()>;

// The contents of a file. Not thread-safe.
class FaultFile {
 public:
  const std::string& bytes() const { return bytes_; }

  void Write(uint64_t offset, std::string_view bytes);
  void Resize(uint64_t size);
  void Flip(uint64_t offset, uint8_t mask);
  void Sync();
  void LosePower(const Survives& survives);

 private:
  std::string bytes_;
  std::string synced_;
  // Since the last sync: the [begin, end) of each change, and each size that the file has had.
  std::vector<std::pair<uint64_t, uint64_t>> changes_;
  std::vector<uint64_t> sizes_;
};

// A file or a directory.
struct FaultNode {
  using Entries = std::map<std::string, std::shared_ptr<FaultNode>>;

  bool is_directory = false;
  bool locked = false;
  FaultFile file;
  Entries entries;
  Entries synced_entries;
};

// A tree of nodes. Not thread-safe.
class FaultDisk {
 public:
  // Gives `name` in `directory` to `node`, or removes the name if `node` is null.
  struct Link {
    std::shared_ptr<FaultNode> directory;
    std::string name;
    std::shared_ptr<FaultNode> node;
  };

  FaultDisk() { root_->is_directory = true; }

  // Null if there is nothing at `path`.
  std::shared_ptr<FaultNode> Find(std::string_view path) const;
  // What `path` is linked to now. The directory is null if it does not exist.
  Link Resolve(std::string_view path) const;

  // The links reach the disk together or not at all.
  void Change(std::vector<Link> links);
  void SyncDirectory(const FaultNode& directory);
  void LosePower(const Survives& survives);

  // Calls `visit` for every node that has a name.
  void ForEachNode(const std::function<void(FaultNode&)>& visit) const;

 private:
  std::shared_ptr<FaultNode> root_ = std::make_shared<FaultNode>();
  std::vector<std::vector<Link>> unsynced_;
};

}  // namespace varve::test
