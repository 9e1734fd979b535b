#include <boost/property_tree/xml_parser.hpp>
#include <sstream>

#include "core/base/fail.h"
#include "scenarios/program/model/urdf_tree.h"

namespace surestep {
namespace {

// A property alone changes nothing, and simulators' own sections are not ours to read.
std::string first_macro(const XmlTree& element, int depth) {
  constexpr int kDeepest = 8;
  for (const auto& [tag, child] : element) {
    if (tag.starts_with("xacro:") && tag != "xacro:property" && tag != "xacro:arg")
      return "<" + tag + ">";
    if (tag.starts_with("xacro:") || tag == "gazebo" || tag == "ros2_control" ||
        tag == "filename" || tag == "<xmlcomment>")
      continue;
    if (child.data().find("${") != std::string::npos ||
        child.data().find("$(") != std::string::npos)
      return child.data();
    if (std::string inner = depth < kDeepest ? first_macro(child, depth + 1) : ""; !inner.empty())
      return inner;
  }
  return "";
}

// Boost's parser recurses, so a file must not choose the depth.
void check_depth(std::string_view text, const Path& file) {
  constexpr int kDeepest = 200;
  int depth = 0;
  for (size_t at = text.find('<'); at != std::string_view::npos && at + 1 < text.size();
       at = text.find('<', at + 1)) {
    const size_t end = text.find(text.substr(at).starts_with("<!--") ? "-->" : ">", at);
    if (end == std::string_view::npos) return;
    const char kind = text[at + 1];
    depth += kind == '/' ? -1 : kind != '!' && kind != '?' && text[end - 1] != '/' ? 1 : 0;
    if (depth > kDeepest) fail("{} is nested more than {} elements deep", file.string(), kDeepest);
    at = end;
  }
}

void name_unread_parts(const XmlTree& robot, Names& remarks) {
  Names coupled, simulated;
  for (const auto& [tag, element] : robot) {
    if (tag == "transmission" && element.count("joint") > 1)
      coupled.push_back(text_at(element, "", "name"));
    if (tag != "gazebo") continue;
    const bool is_weightless = element.get("turnGravityOff", "") == "true" ||
                               element.get("gravity", "") == "false" ||
                               element.get("gravity", "") == "0";
    if (is_weightless || parse_number(trim(element.get("springStiffness", ""))) > 0.0 ||
        element.count("joint") > 0)
      simulated.push_back(text_at(element, "", "reference"));
  }
  if (!coupled.empty())
    remarks.push_back(
        fmt::format("The transmission(s) {} couple several joints. The study gives each joint a "
                    "motor of its own, so its force limits may be too kind.",
                    excerpt(join(coupled))));
  if (!simulated.empty())
    remarks.push_back(
        fmt::format("Springs, joints and changes of gravity under <gazebo> are left out ({}).",
                    excerpt(join(simulated))));
}

}  // namespace

Urdf::Urdf(const Path& file) {
  namespace tree = boost::property_tree;
  const std::string bytes = read_bytes(file), text = decode_text(bytes, file.string());
  if (text.find("<robot") == std::string::npos || text.find("<mujoco") < text.find("<robot"))
    return;
  check_depth(text, file);
  XmlTree document;
  try {
    std::istringstream stream(text);
    tree::read_xml(stream, document,
                   tree::xml_parser::trim_whitespace | tree::xml_parser::no_comments);
  } catch (const tree::xml_parser_error& error) {
    fail("{}, line {}: {}", file.string(), error.line(), error.message());
  }
  const auto found = document.get_child_optional("robot");
  if (!found) return;
  XmlTree& robot = *found;
  is_urdf = true;
  if (const std::string macro = first_macro(robot, 0); !macro.empty())
    fail(
        "{0} is xacro that was never expanded: it holds {1}. Expand it first, with `xacro {0} > "
        "robot.urdf`",
        file.string(), excerpt(macro));
  const XmlTree before = robot;
  mend_joints(robot, *this);
  mend_links(robot, *this);
  name_unread_parts(robot, remarks);
  if (robot == before && bytes.find('\0') == std::string::npos) return;
  std::ostringstream stream;
  tree::write_xml(stream, document);
  mended = stream.str();
}

}  // namespace surestep
