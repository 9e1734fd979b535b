#include "scenarios/program/model/model_text.h"

#include "core/base/fail.h"
#include "scenarios/program/model/assets.h"
#include "scenarios/program/scenario/scenario_file.h"

namespace surestep {
namespace {

// Fifteen give back what the user typed, and the rest to round-off.
constexpr int kDigits = 15;

// Inside one project a relative path survives a move; across the file system an absolute one does.
void make_assets_relative(std::string& xml, const Names& assets, const Path& folder) {
  for (const std::string& asset : assets) {
    const std::string relative = std::filesystem::proximate(asset, folder);
    const std::string old = fmt::format("file=\"{}\"", escape_markup(asset));
    const size_t place = xml.find(old);
    if (place != std::string::npos && !relative.starts_with("../../../"))
      xml.replace(place, old.size(), fmt::format("file=\"{}\"", escape_markup(relative)));
  }
}

// PyMJCF drops an element's own text.
void make_texts_attributes(std::string& xml) {
  constexpr std::string_view kOpen = "><![CDATA[", kClose = "]]></text>";
  for (size_t start = xml.find(kOpen); start != std::string::npos;
       start = xml.find(kOpen, start + 1)) {
    const size_t first = start + kOpen.size(), end = xml.find(kClose, first);
    if (end == std::string::npos) return;
    xml.replace(start, end + kClose.size() - start,
                fmt::format(" data=\"{}\"/>", escape_markup(xml.substr(first, end - first))));
  }
}

}  // namespace

void check_model_destination(const Path& path, const Path& source) {
  std::error_code error;
  if (std::filesystem::equivalent(path, source, error))
    fail("{} is the model itself; write to another file", path.string());
  if (is_archive(path) || lower_case(path.extension().string()) == ".urdf")
    fail("{} is not valid: the new model is MJCF, so name it .xml", path.string());
}

ModelText::ModelText(const ModelFile& file, const Path& path) {
  std::error_code error;
  const Path folder = std::filesystem::absolute(path).parent_path();
  std::filesystem::create_directories(folder, error);
  if (file.archive() != nullptr)
    extract_assets(file.spec(), file.archive(), folder / (path.stem().string() + "_assets"));
  const Names assets = make_assets_absolute(file.spec());
  file.compile();
  xml = xml_text(file.spec(), kDigits);
  make_assets_relative(xml, assets, folder);
  make_texts_attributes(xml);

  const SpecPointer written = parse_model_text(xml);
  mjs_setString(written->modelfiledir, (folder / "").c_str());
  model = compile(written.get(), "the model would not load from " + folder.string());
}

}  // namespace surestep
