#include "scenarios/program/model/assets.h"

#include <cmath>
#include <cstdlib>
#include <set>

#include "core/base/fail.h"

namespace surestep {
namespace {

namespace fs = std::filesystem;

struct AssetFile {
  mjString* name;
  Path path;  // where MuJoCo looks for it
};

std::string name_of_element(mjsElement* element) { return mjs_getString(mjs_getName(element)); }

// An attached model's assets lie relative to its own file.
Path locate(mjsElement* element, const std::string& name) {
  const mjSpec* origin = mjs_getOriginSpec(element);
  const mjsCompiler* compiler = mjs_getCompiler(element);
  const mjString* folder =
      element->elemtype == mjOBJ_TEXTURE ? compiler->texturedir : compiler->meshdir;
  const Path file = origin->strippath ? Path(name).filename() : Path(name);
  return fs::absolute(Path(mjs_getString(origin->modelfiledir)) / mjs_getString(folder) / file)
      .lexically_normal();
}

std::vector<AssetFile> asset_files(const mjSpec* spec) {
  std::vector<AssetFile> files;
  const auto add = [&](mjsElement* element, mjString* name) {
    if (*mjs_getString(name) != '\0') files.push_back({name, locate(element, mjs_getString(name))});
  };
  for (mjsElement* mesh : elements(spec, mjOBJ_MESH)) add(mesh, mjs_asMesh(mesh)->file);
  for (mjsElement* field : elements(spec, mjOBJ_HFIELD)) add(field, mjs_asHField(field)->file);
  for (mjsElement* skin : elements(spec, mjOBJ_SKIN)) add(skin, mjs_asSkin(skin)->file);
  for (mjsElement* image : elements(spec, mjOBJ_TEXTURE)) add(image, mjs_asTexture(image)->file);
  return files;
}

// Where ROS would look, and then around the model: its package is usually one of the folders above.
std::vector<Path> package_roots(const Path& model_file) {
  std::vector<Path> roots;
  for (const auto& [variable, below] :
       {std::pair{"ROS_PACKAGE_PATH", ""}, {"AMENT_PREFIX_PATH", "share"}}) {
    const char* list = std::getenv(variable);  // NOLINT(concurrency-mt-unsafe): nothing sets it
    for (const std::string& folder : split(list != nullptr ? list : "", ":"))
      roots.push_back(Path(folder) / below);
  }
  for (Path folder = fs::absolute(model_file); folder.has_relative_path();)
    roots.push_back(folder = folder.parent_path());
  return roots;
}

std::optional<Path> find_in_package(const std::string& address, const Path& model_file) {
  // A downloaded package's folder often has another name, so the package's own is optional.
  for (const std::string& inner : {address, address.substr(address.find('/') + 1)}) {
    for (const Path& root : package_roots(model_file)) {
      if (std::error_code unknown; fs::is_regular_file(root / inner, unknown)) return root / inner;
    }
  }
  return std::nullopt;
}

bool loads(const Path& mesh_file, const mjVFS* files) {
  const SpecPointer trial(mj_makeSpec());
  mjsMesh* mesh = mjs_addMesh(trial.get(), nullptr);
  mjs_setName(mesh->element, "trial");
  mjs_setString(mesh->file, mesh_file.c_str());
  mesh->inertia = mjMESH_INERTIA_SHELL;
  return ModelPointer(mj_compile(trial.get(), files)) != nullptr;
}

bool moves(mjsBody* body) {
  for (; body != nullptr; body = mjs_getParent(body->element)) {
    if (mjs_firstChild(body, mjOBJ_JOINT, 0) != nullptr) return true;
  }
  return false;
}

bool gives_inertia(const mjsGeom* geom, mjsBody* body) {
  const mjsCompiler* compiler = mjs_getCompiler(geom->element);
  const bool from_geoms =
      compiler->inertiafromgeom == mjINERTIAFROMGEOM_TRUE ||
      (compiler->inertiafromgeom == mjINERTIAFROMGEOM_AUTO && !body->explicitinertial);
  const bool weighs = std::isnan(geom->mass) ? geom->density > 0 : geom->mass > 0;
  return from_geoms && weighs && moves(body) && geom->group >= compiler->inertiagrouprange[0] &&
         geom->group <= compiler->inertiagrouprange[1];
}

// Returns the bodies that lose collision geometry.
Names drop_mesh(mjSpec* spec, mjsMesh* mesh, const Path& model_file) {
  const std::string file = mjs_getString(mesh->file), given = name_of_element(mesh->element);
  const std::string name = given.empty() ? Path(file).stem().string() : given;
  Names bare;
  for (mjsElement* element : elements(spec, mjOBJ_GEOM)) {
    const mjsGeom* geom = mjs_asGeom(element);
    if (name != mjs_getString(geom->meshname)) continue;
    mjsBody* body = mjs_getParent(element);
    if (gives_inertia(geom, body)) {
      fail(
          "{}: the mesh {} is missing or unreadable, and body \"{}\" takes its inertia from it; "
          "supply it as binary STL or OBJ, or give the body an <inertial>",
          model_file.string(), file, name_of_element(body->element));
    }
    if (geom->contype != 0 || geom->conaffinity != 0)
      bare.push_back(name_of_element(body->element));
    mjs_delete(spec, element);
  }
  mjs_delete(spec, mesh->element);
  return bare;
}

}  // namespace

void resolve_addresses(mjSpec* spec, const Path& model_file) {
  constexpr std::string_view kPackage = "package://", kFile = "file://";
  for (const AssetFile& asset : asset_files(spec)) {
    const std::string name = mjs_getString(asset.name);
    if (name.starts_with(kFile)) mjs_setString(asset.name, name.substr(kFile.size()).c_str());
    // With strippath, the model's author has put the files elsewhere.
    if (std::error_code unknown; !name.starts_with(kPackage) || fs::exists(asset.path, unknown)) {
      if (name.starts_with(kPackage)) mjs_setString(asset.name, asset.path.c_str());
    } else if (const auto found = find_in_package(name.substr(kPackage.size()), model_file)) {
      mjs_setString(asset.name, found->c_str());
    }
  }
}

Names drop_unusable_assets(mjSpec* spec, const Path& model_file, const mjVFS* files) {
  Names lost;
  std::set<std::string> bare;
  for (mjsElement* element : elements(spec, mjOBJ_MESH)) {
    const std::string file = mjs_getString(mjs_asMesh(element)->file);
    if (file.empty() || loads(locate(element, file), files)) continue;
    lost.push_back(file);
    for (std::string& body : drop_mesh(spec, mjs_asMesh(element), model_file))
      bare.insert(std::move(body));
  }
  for (mjsElement* element : elements(spec, mjOBJ_TEXTURE)) {
    mjsTexture* texture = mjs_asTexture(element);
    const std::string file = mjs_getString(texture->file);
    if (std::error_code unknown;
        file.empty() || files != nullptr || fs::exists(locate(element, file), unknown))
      continue;
    lost.push_back(file);
    if (name_of_element(element).empty()) mjs_setName(element, Path(file).stem().c_str());
    mjs_setString(texture->file, "");
    texture->builtin = mjBUILTIN_FLAT;
    texture->width = texture->height = 1;
  }
  if (lost.empty()) return {};
  return {fmt::format(
      "Went on without {} mesh or texture file(s) that are missing or unreadable, such as {}. The "
      "inertias do not depend on them.{}",
      lost.size(), lost.front(),
      bare.empty() ? ""
                   : fmt::format(" Collisions with those parts of {} are not seen.",
                                 join({bare.begin(), bare.end()})))};
}

Names make_assets_absolute(mjSpec* spec) {
  Names paths;
  for (const AssetFile& asset : asset_files(spec)) {
    mjs_setString(asset.name, asset.path.c_str());
    paths.push_back(asset.path);
  }
  // A cube's six faces are no single field, so they go on following the folder.
  const Path textures =
      Path(mjs_getString(spec->modelfiledir)) / mjs_getString(spec->compiler.texturedir);
  bool faces = false;
  for (mjsElement* element : elements(spec, mjOBJ_TEXTURE)) {
    const mjsTexture* texture = mjs_asTexture(element);
    faces |= texture->builtin == mjBUILTIN_NONE && *mjs_getString(texture->file) == '\0';
  }
  mjs_setString(spec->compiler.texturedir, faces ? fs::absolute(textures).c_str() : "");
  mjs_setString(spec->compiler.meshdir, "");
  spec->strippath = false;
  return paths;
}

void extract_assets(mjSpec* spec, const mjVFS* files, const Path& folder) {
  std::set<std::string> taken;
  for (const AssetFile& asset : asset_files(spec)) {
    const std::unique_ptr<mjResource, void (*)(mjResource*)> resource(
        mju_openResource("", asset.path.c_str(), files, nullptr, 0), mju_closeResource);
    const void* bytes = nullptr;
    const int size = resource ? mju_readResource(resource.get(), &bytes) : -1;
    if (size < 0) fail("the archive has no {}", asset.path.string());
    std::string name = asset.path.filename();
    while (!taken.insert(name).second) name.insert(0, "_");
    write_file(folder / name, {static_cast<const char*>(bytes), static_cast<size_t>(size)});
    mjs_setString(asset.name, (folder / name).c_str());
  }
}

}  // namespace surestep
