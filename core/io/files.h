#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace surestep {

using Path = std::filesystem::path;

inline constexpr std::size_t kLargestFile = std::size_t{512} << 20;

// Refuses anything longer than `limit` bytes, before reading it where the size is known.
std::string read_bytes(const Path& path, std::size_t limit = kLargestFile);

// The bytes as UTF-8 with "\n" line ends and no byte-order mark. UTF-16 and UTF-32 are recognised;
// other text that is not UTF-8 is taken as Windows-1252. `name` is for messages.
std::string decode_text(std::string bytes, const std::string& name);

std::string read_text(const Path& path, std::size_t limit = kLargestFile);

// Writes beside `path` and renames, so that `path` holds the old content or all of the new.
// Creates missing folders. A device or a pipe is written directly.
void write_file(const Path& path, std::string_view content);

// Writes all of `content` to an open file, or throws with the system's reason.
void write_all(int descriptor, std::string_view content, const Path& path);

}  // namespace surestep
