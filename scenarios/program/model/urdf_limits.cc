#include "scenarios/program/model/urdf_limits.h"

#include <boost/property_tree/xml_parser.hpp>
#include <sstream>

#include "core/base/fail.h"

namespace surestep {

std::map<std::string, double> urdf_speed_limits(const Path& file) {
  namespace tree = boost::property_tree;
  std::map<std::string, double> limits;
  const std::string text = read_text(file);
  if (text.find("<robot") == std::string::npos) return limits;
  tree::ptree document;
  try {
    std::istringstream stream(text);
    tree::read_xml(stream, document);
  } catch (const tree::xml_parser_error& error) {
    fail("{}, line {}: {}, so its speed limits cannot be read", file.string(), error.line(),
         error.message());
  }
  const tree::ptree none;
  for (const auto& [tag, joint] : document.get_child("robot", none)) {
    const std::optional<double> speed =
        parse_number(trim(joint.get("limit.<xmlattr>.velocity", "")));
    // Exporters write 0 or −1 for a limit that they do not know.
    if (tag == "joint" && speed > 0.0 && speed < 1e9)
      limits[joint.get("<xmlattr>.name", "")] = *speed;
  }
  return limits;
}

}  // namespace surestep
