#include "scenarios/program/study/folder.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/io/json.h"

namespace surestep {
namespace {

namespace fs = std::filesystem;
constexpr const char* kManifestName = "study.json";
constexpr const char* kLockName = ".lock";

// The files in `folder` that a study would write.
std::vector<Path> results_in(const Path& folder) {
  static const Names names{kJournalName,   kScenarioName, "summary.json", "trials.csv",
                           "envelope.csv", "sweep.csv",   "search.csv",   "splits.csv",
                           "report.html",  "plants.csv",  "worst.toml"};
  std::vector<Path> found;
  for (const auto& entry : fs::directory_iterator(folder)) {
    const std::string name = entry.path().filename();
    const Path extension = entry.path().extension();
    if (std::find(names.begin(), names.end(), name) != names.end() ||
        (name.starts_with("figure-") && extension == ".svg") ||
        (name.starts_with("tuned") && (extension == ".toml" || extension == ".xml"))) {
      found.push_back(entry.path());
    }
  }
  std::error_code no_fits;
  for (const auto& entry : fs::directory_iterator(folder / "fits", no_fits)) {
    if (entry.path().filename().string().starts_with("dataset-")) found.push_back(entry.path());
  }
  return found;
}

}  // namespace

std::string Manifest::difference(const Manifest& other) const {
  if (kind != other.kind) return fmt::format("it is a {}, not a {}", other.kind, kind);
  if (settings != other.settings) return "its settings differ";
  if (inputs != other.inputs) return "its model or another input file differs";
  if (mujoco_version != other.mujoco_version)
    return fmt::format("it ran under MuJoCo {}, not {}", other.mujoco_version, mujoco_version);
  return "";
}

Manifest parse_manifest(std::string_view text, const std::string& name) {
  const Json document = parse_document(text, name);
  try {
    const Json& versions = document.at("versions");
    return {
        document.at("kind"),
        document.at("settings"),
        document.at("inputs"),
        parse_shard(document.at("shard") == "auto" ? "" : document.at("shard").get<std::string>()),
        versions.at("surestep"),
        versions.at("mujoco"),
        document.value("revision", size_t{1})};
  } catch (const std::exception& error) {
    fail("{} is damaged: {}", name, error.what());
  }
}

bool has_manifest(const Path& folder) {
  std::error_code unknown;
  return fs::exists(folder / kManifestName, unknown);
}

Manifest read_manifest(const Path& folder) {
  const Path path = folder / kManifestName;
  if (!has_manifest(folder))
    fail("{} is not a study folder: it has no {}", folder.string(), kManifestName);
  return parse_manifest(read_text(path, 1 << 20), path.string());
}

std::string manifest_text(const Manifest& manifest) {
  return document_text(
      {{"format", kFormat},
       {"revision", manifest.revision},
       {"kind", manifest.kind},
       {"settings", manifest.settings},
       {"inputs", manifest.inputs},
       {"shard", manifest.shard.text()},
       {"versions",
        {{"surestep", manifest.surestep_version}, {"mujoco", manifest.mujoco_version}}}});
}

void remove_study_in(const Path& folder) {
  if (!has_manifest(folder)) return;
  const OutputFolder emptied(folder, Manifest(), true);
  fs::remove(folder / kManifestName);
}

OutputFolder::OutputFolder(Path path, const Manifest& manifest, bool overwrite)
    : path_(std::move(path)) {
  std::error_code error;
  fs::create_directories(path_, error);
  if (error) fail("cannot use {} as the output folder: {}", path_.string(), error.message());
  lock();
  try {
    claim(manifest, overwrite);
  } catch (...) {
    unlock();
    throw;
  }
}

OutputFolder::~OutputFolder() { unlock(); }

// NFS passes a lock on to other machines only if it is on a regular file that is open for writing.
void OutputFolder::lock() {
  const Path file = path_ / kLockName;
  for (;;) {
    lock_ = open(file.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (lock_ < 0)
      fail("cannot use {} as the output folder: {}", path_.string(),
           std::generic_category().message(errno));
    struct flock whole {};
    whole.l_type = F_WRLCK;
    // Some cluster file systems have no locks; only a lock that another process holds is a refusal.
    if (fcntl(lock_, F_OFD_SETLK, &whole) != 0 && (errno == EAGAIN || errno == EACCES)) {
      close(lock_);
      fail("another process is writing to {}; wait for it, or choose another --out",
           path_.string());
    }
    // The last holder may have removed the file just after we opened it.
    struct stat held {
    }, named{};
    if (fstat(lock_, &held) != 0 ||
        (stat(file.c_str(), &named) == 0 && held.st_ino == named.st_ino))
      return;
    close(lock_);
  }
}

void OutputFolder::unlock() {
  unlink((path_ / kLockName).c_str());
  close(lock_);
}

void OutputFolder::claim(const Manifest& manifest, bool overwrite) const {
  constexpr const char* kRemedy = "choose another --out, or pass --overwrite to replace it";
  const std::vector<Path> results = results_in(path_);
  if (overwrite) {
    for (const Path& file : results) fs::remove(file);
  } else if (!results.empty()) {
    if (!has_manifest(path_))
      fail("{} already holds {}, which a study would replace; {}", path_.string(),
           results[0].filename().string(), kRemedy);
    const Manifest held = read_manifest(path_);
    const std::string difference = manifest.difference(held);
    if (!difference.empty())
      fail("{} holds a different study: {}; {}", path_.string(), difference, kRemedy);
    if (held.shard != manifest.shard)
      fail("{} holds shard {} of this study, not {}; {}", path_.string(), held.shard.text(),
           manifest.shard.text(), kRemedy);
    return;
  }
  write_file(path_ / kManifestName, manifest_text(manifest));
}

}  // namespace surestep
