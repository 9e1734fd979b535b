#include "scenarios/program/model/model_file.h"

#include <algorithm>

#include "core/base/fail.h"
#include "plugin/nominal.h"
#include "scenarios/program/model/assets.h"

#include "scenarios/program/scenario/scenario_file.h"

namespace surestep {
namespace {

// Frames have a scale from MuJoCo 4 on.
template <typename Frame>
bool is_scaled(const Frame& frame) {
  if constexpr (requires { frame.massscale; }) {
    return frame.massscale != 0 || std::ranges::count(frame.scale, 1.0) < 3;
  }
  return false;
}

// Whether the body that MuJoCo's message names is given a mass.
bool has_mass(const mjSpec* spec, const std::string& message) {
  return std::ranges::any_of(elements(spec, mjOBJ_BODY), [&](mjsElement* body) {
    const std::string name = fmt::format("'{}'", mjs_getString(mjs_getName(body)));
    return mjs_asBody(body)->mass > 0 && message.find(name) != std::string::npos;
  });
}

SpecPointer parse_mended(const std::string& text, const Path& file) {
  try {
    SpecPointer spec = parse_model_text(text);
    mjs_setString(spec->modelfiledir, (std::filesystem::absolute(file).parent_path() / "").c_str());
    return spec;
  } catch (const InputError& error) {
    parse_model(file);  // its message has the line
    fail("{}: {}", file.string(), error.what());
  }
}

// In a temporary folder that goes away with the result.
std::shared_ptr<const Path> lower_case_link(const Path& file) {
  std::string folder = std::filesystem::temp_directory_path() / "surestep-XXXXXX";
  if (mkdtemp(folder.data()) == nullptr)
    fail("rename {} so that its extension is in lower case", file.string());
  std::shared_ptr<const Path> link(
      new Path(Path(folder) / (file.stem().string() + lower_case(file.extension().string()))),
      [](const Path* made) {
        std::error_code ignored;
        std::filesystem::remove_all(made->parent_path(), ignored);
        delete made;
      });
  std::filesystem::create_symlink(std::filesystem::absolute(file), *link);
  return link;
}

}  // namespace

ModelFile::ModelFile(const Path& path) : path_(path) {
  prepare_mujoco();
  if (is_archive(path)) {
    archive_.reset(new mjVFS);
    mj_defaultVFS(archive_.get());
  }
  if (archive_ && path.extension() != lower_case(path.extension().string()) &&
      std::filesystem::exists(path))
    link_ = lower_case_link(path);
  if (std::error_code unknown; !archive_ && std::filesystem::is_regular_file(path, unknown))
    urdf_ = Urdf(path);
  spec_ = urdf_.mended.empty() ? parse_model(link_ ? *link_ : path, archive_.get())
                               : parse_mended(urdf_.mended, path);
  // Fusing changes no motion, and loses the names that a payload or a message needs.
  spec_->compiler.fusestatic = false;
  resolve_addresses(spec(), path);
  model = compile_with_repairs();
  apply_scales();
  keep_speed_limits();
  remarks.insert(remarks.begin(), urdf_.remarks.begin(), urdf_.remarks.end());
}

void ModelFile::keep_speed_limits() {
  for (const auto& [joint, speed] : urdf_.speed_limits) {
    mjsNumeric* numeric = mjs_addNumeric(spec());
    mjs_setName(numeric->element, speed_limit_name(joint).c_str());
    numeric->size = 1;
    mjs_setDouble(numeric->data, &speed, 1);
  }
}

ModelPointer ModelFile::compile_with_repairs() {
  constexpr double kTokenInertia = 1e-7;
  bool has_dropped = false, has_bounded = false;
  for (;;) {
    try {
      return compile();
    } catch (const InputError& error) {
      const std::string message = error.what();
      if (!has_dropped && !(remarks = drop_unusable_assets(spec(), path_, archive())).empty()) {
        has_dropped = true;
        continue;
      }
      has_dropped = true;
      // Published URDFs often leave out the last link's inertia.
      if (has_bounded || !urdf_.is_urdf || message.find("mjMINVAL") == std::string::npos ||
          !has_mass(spec(), message))
        throw;
      has_bounded = true;
      spec_->compiler.boundinertia = std::max(spec_->compiler.boundinertia, kTokenInertia);
      remarks.push_back(fmt::format(
          "A link has a mass but no inertia, and was given {:g} kg m². MuJoCo said: {}.",
          kTokenInertia, message));
    }
  }
}

// MuJoCo cannot scale a plugin's actuator, so the scaled values take the place of the written ones.
void ModelFile::apply_scales() {
  const auto scaled = [](mjsElement* frame) { return is_scaled(*mjs_asFrame(frame)); };
  if (std::ranges::none_of(elements(spec(), mjOBJ_FRAME), scaled)) return;
  make_assets_absolute(spec());
  compile();
  spec_ = parse_model_text(xml_text(spec(), std::numeric_limits<double>::max_digits10));
  model = compile();
}

}  // namespace surestep
