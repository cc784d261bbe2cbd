#include "tests/support/fault_disk.h"

#include <algorithm>

#include "common/system/file_system.h"

namespace varve::test {
namespace {

constexpr uint64_t kSectorBytes = 512;

// Copies as much of [begin, end) as both have.
void CopyRange(const std::string& from, std::string& to, uint64_t begin, uint64_t end) {
  end = std::min({end, from.size(), to.size()});
  if (begin < end) from.copy(to.data() + begin, end - begin, begin);
}

void Apply(const std::vector<FaultDisk::Link>& links, FaultNode::Entries FaultNode::* member) {
  for (const FaultDisk::Link& link : links) {
    FaultNode::Entries& entries = (*link.directory).*member;
    if (link.node == nullptr) {
      entries.erase(link.name);
    } else {
      entries[link.name] = link.node;
    }
  }
}

void Walk(FaultNode& node, const std::function<void(FaultNode&)>& visit) {
  visit(node);
  for (const auto& [name, child] : node.entries) Walk(*child, visit);
}

}  // namespace

void FaultFile::Write(uint64_t offset, std::string_view bytes) {
  if (bytes.empty()) return;
  const uint64_t end = offset + bytes.size();
  if (end > bytes_.size()) Resize(end);
  bytes.copy(bytes_.data() + offset, bytes.size());
  changes_.emplace_back(offset, end);
}

void FaultFile::Resize(uint64_t size) {
  if (size < bytes_.size()) changes_.emplace_back(size, bytes_.size());
  bytes_.resize(size);
  sizes_.push_back(size);
}

void FaultFile::Flip(uint64_t offset, uint8_t mask) {
  for (std::string* copy : {&bytes_, &synced_}) {
    if (offset < copy->size()) (*copy)[offset] = static_cast<char>((*copy)[offset] ^ mask);
  }
}

void FaultFile::Sync() {
  synced_.resize(bytes_.size());
  for (const auto& [begin, end] : changes_) CopyRange(bytes_, synced_, begin, end);
  changes_.clear();
  sizes_.clear();
}

void FaultFile::LosePower(const Survives& survives) {
  if (changes_.empty() && sizes_.empty()) return;
  uint64_t size = synced_.size();
  for (const uint64_t later : sizes_) size = survives() ? later : size;
  synced_.resize(size);

  std::ranges::sort(changes_);
  uint64_t sector = 0;
  for (const auto& [begin, end] : changes_) {
    for (sector = std::max(sector, begin / kSectorBytes); sector * kSectorBytes < end; ++sector) {
      if (survives())
        CopyRange(bytes_, synced_, sector * kSectorBytes, (sector + 1) * kSectorBytes);
    }
  }
  bytes_ = synced_;
  changes_.clear();
  sizes_.clear();
}

std::shared_ptr<FaultNode> FaultDisk::Find(std::string_view path) const {
  std::shared_ptr<FaultNode> node = root_;
  while (!path.empty()) {
    const std::string name(path.substr(0, path.find('/')));
    path.remove_prefix(std::min(path.size(), name.size() + 1));
    if (name.empty() || name == ".") continue;
    const auto child = node->entries.find(name);
    if (child == node->entries.end()) return nullptr;
    node = child->second;
  }
  return node;
}

FaultDisk::Link FaultDisk::Resolve(std::string_view path) const {
  while (path.size() > 1 && path.ends_with('/')) path.remove_suffix(1);
  Link link{Find(ParentOf(path)), std::string(path.substr(path.rfind('/') + 1)), Find(path)};
  if (link.directory != nullptr && !link.directory->is_directory) link.directory = nullptr;
  return link;
}

void FaultDisk::Change(std::vector<Link> links) {
  Apply(links, &FaultNode::entries);
  unsynced_.push_back(std::move(links));
}

void FaultDisk::SyncDirectory(const FaultNode& directory) {
  const auto is_here = [&](const Link& link) { return link.directory.get() == &directory; };
  std::vector<std::vector<Link>> elsewhere;
  for (std::vector<Link>& links : unsynced_) {
    if (std::ranges::any_of(links, is_here)) {
      Apply(links, &FaultNode::synced_entries);
    } else {
      elsewhere.push_back(std::move(links));
    }
  }
  unsynced_ = std::move(elsewhere);
}

void FaultDisk::LosePower(const Survives& survives) {
  for (const std::vector<Link>& links : unsynced_) {
    if (survives()) Apply(links, &FaultNode::synced_entries);
  }
  unsynced_.clear();
  ForEachNode([&](FaultNode& node) {
    node.entries = node.synced_entries;
    node.file.LosePower(survives);
  });
}

void FaultDisk::ForEachNode(const std::function<void(FaultNode&)>& visit) const {
  Walk(*root_, visit);
}

}  // namespace varve::test
