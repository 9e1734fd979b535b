#pragma once

#include <boost/property_tree/ptree.hpp>

#include "scenarios/program/model/urdf.h"

// Heavy: for the reader of URDFs alone.
namespace surestep {

using XmlTree = boost::property_tree::ptree;

// `path` is of elements, with dots between them, or empty.
inline std::string attribute_path(const std::string& path, const std::string& name) {
  return (path.empty() ? "" : path + ".") + "<xmlattr>." + name;
}
inline std::string text_at(const XmlTree& element, const std::string& path,
                           const std::string& name) {
  return element.get(attribute_path(path, name), "");
}
inline std::optional<double> number_at(const XmlTree& element, const std::string& path,
                                       const std::string& name) {
  return parse_number(trim(text_at(element, path, name)));
}
inline void set_number(XmlTree& element, const std::string& path, const std::string& name,
                       double value) {
  element.put(attribute_path(path, name), exact_text(value));
}

// Each changes the <robot> element where MuJoCo would refuse or misread it, and tells `urdf`.
void mend_joints(XmlTree& robot, Urdf& urdf);
void mend_links(XmlTree& robot, Urdf& urdf);

}  // namespace surestep
