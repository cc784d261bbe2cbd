// What a node's disk would hold after a power cut, kept in the directory $CHAOS_IMAGE:
//
//   INODE.data   a file's bytes at its last sync
//   INODE.dir    a directory's entries at its last sync, each a line "d|f INODE NAME"
//   INODE.pin    a hard link to the file, so that its number is not given to another
//
// The image outlives the process, as the page cache does. tests/chaos/disk.py reads and resets it.

#pragma once

#include <mutex>

namespace varve::chaos {

// Held by the functions below, and to rename or remove a file.
std::mutex& ImageMutex();

// Makes the open file's bytes, or the open directory's entries, durable.
void Persist(int fd);

// Puts the durable bytes back into the open file, as Linux may do when it fails to write them out.
void DropUnsynced(int fd);

}  // namespace varve::chaos
