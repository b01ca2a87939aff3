#include "bindings/arrays.hpp"

namespace ogive::bindings {

void bind_sparse(py::module_&) {}

}  // namespace ogive::bindings
