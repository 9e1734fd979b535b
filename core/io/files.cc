#include "core/io/files.h"

#include <fcntl.h>
#include <iconv.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <fstream>
#include <optional>
#include <random>
#include <system_error>

#include "core/base/fail.h"

namespace surestep {
namespace {

using namespace std::string_view_literals;

std::string last_error() { return std::generic_category().message(errno); }

std::optional<std::string> convert(std::string& bytes, const char* encoding, std::size_t growth) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string result(growth * bytes.size(), '\0');
  char* from = bytes.data();
  char* to = result.data();
  std::size_t unread = bytes.size(), room = result.size();
  iconv(converter, &from, &unread, &to, &room);
  iconv_close(converter);
  if (unread > 0) return std::nullopt;
  result.resize(result.size() - room);
  return result;
}

// Piece by piece, since a large file has no room to be copied.
bool is_utf8(std::string& bytes) {
  iconv_t converter = iconv_open("UTF-8", "UTF-8");
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return false;
  std::array<char, 1 << 16> buffer;
  char* from = bytes.data();
  std::size_t unread = bytes.size();
  for (std::size_t before = 0; unread > 0 && unread != before;) {
    before = unread;
    char* to = buffer.data();
    std::size_t room = buffer.size();
    iconv(converter, &from, &unread, &to, &room);
  }
  iconv_close(converter);
  return unread == 0;
}

// From a byte-order mark, or from the zero bytes that ASCII text has in a wide encoding.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xFF\xFE") || (bytes.size() > 1 && bytes[0] != 0 && bytes[1] == 0))
    return "UTF-16LE";
  if (bytes.starts_with("\xFE\xFF") || (bytes.size() > 1 && bytes[0] == 0 && bytes[1] != 0))
    return "UTF-16BE";
  return nullptr;
}

void normalise_line_ends(std::string& text) {
  if (text.find('\r') == std::string::npos) return;
  std::size_t kept = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '\r' && i + 1 < text.size() && text[i + 1] == '\n') continue;
    text[kept++] = text[i] == '\r' ? '\n' : text[i];
  }
  text.resize(kept);
}

void write_and_close(const Path& target, std::string_view content, const Path& shown) {
  const int descriptor = open(target.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  if (descriptor < 0) fail("cannot write {}: {}", shown.string(), last_error());
  try {
    write_all(descriptor, content, shown);
    if (fdatasync(descriptor) != 0 && errno != EINVAL)
      fail("cannot write {}: {}", shown.string(), last_error());
  } catch (...) {
    close(descriptor);
    throw;
  }
  close(descriptor);
}

}  // namespace

std::string read_bytes(const Path& path, std::size_t limit) {
  const auto refuse = [&] {
    fail("{} is past the size limit of {} MB", path.string(), limit >> 20);
  };
  std::error_code unknown;
  if (std::filesystem::is_directory(path, unknown))
    fail("{} is a folder, where a file was expected", path.string());
  std::ifstream file(path, std::ios::binary);
  if (!file) fail("cannot read {}: {}", path.string(), last_error());
  const std::uintmax_t size = std::filesystem::file_size(path, unknown);
  if (!unknown && size > limit) refuse();
  std::string bytes;
  bytes.reserve(unknown ? 0 : size);
  std::array<char, 1 << 16> buffer;
  while (file.read(buffer.data(), buffer.size()).gcount() > 0) {
    bytes.append(buffer.data(), file.gcount());
    if (bytes.size() > limit) refuse();
  }
  if (file.bad()) fail("cannot read {}: {}", path.string(), last_error());
  return bytes;
}

std::string decode_text(std::string bytes, const std::string& name) {
  if (bytes.starts_with("PK\x03\x04") || bytes.starts_with("\xD0\xCF\x11\xE0")) {
    fail("{} is a workbook or an archive, not text; save it as CSV", name);
  }
  const char* const wide = wide_encoding(bytes);
  std::optional<std::string> text = wide != nullptr  ? convert(bytes, wide, 2)
                                    : is_utf8(bytes) ? std::optional(std::move(bytes))
                                                     : convert(bytes, "WINDOWS-1252", 3);
  if (!text || text->find('\0') != std::string::npos)
    fail("{} is not text in a known encoding; save it as UTF-8", name);
  while (text->starts_with("\xEF\xBB\xBF")) text->erase(0, 3);
  if (text->ends_with('\x1A')) text->pop_back();  // DOS's end-of-file mark
  normalise_line_ends(*text);
  return *std::move(text);
}

std::string read_text(const Path& path, std::size_t limit) {
  return decode_text(read_bytes(path, limit), path.string());
}

void write_all(int descriptor, std::string_view content, const Path& path) {
  while (!content.empty()) {
    const ssize_t written = write(descriptor, content.data(), content.size());
    if (written < 0 && errno == EINTR) continue;
    if (written < 0) fail("cannot write {}: {}", path.string(), last_error());
    content.remove_prefix(written);
  }
}

void write_file(const Path& path, std::string_view content) {
  std::error_code error;
  if (std::filesystem::is_other(path, error) || std::filesystem::is_symlink(path, error)) {
    write_and_close(path, content, path);
    return;
  }
  if (path.has_parent_path()) std::filesystem::create_directories(path.parent_path(), error);
  // Writers on any machine may share the folder, so each has a file of its own until it is whole.
  std::random_device entropy;
  const Path partial =
      path.parent_path() / fmt::format(".{:08x}{:08x}.partial", entropy(), entropy());
  try {
    write_and_close(partial, content, path);
    std::filesystem::rename(partial, path, error);
    if (error) fail("cannot write {}: {}", path.string(), error.message());
  } catch (...) {
    std::filesystem::remove(partial, error);
    throw;
  }
}

}  // namespace surestep
