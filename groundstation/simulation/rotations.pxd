from libc cimport math

ctypedef (double, double, double) Vec3
ctypedef (double, double, double, double) Vec4
ctypedef (Vec3, Vec3, Vec3) Axes

cpdef double length(double x, double y, double z) noexcept
cpdef Vec4 multiply(Vec4 a, Vec4 b) noexcept
cpdef Vec4 turn(Vec4 q, double x, double y, double z)
cpdef Vec4 from_angles(double roll, double pitch, double yaw)
cpdef Vec3 to_angles(Vec4 q) noexcept
cpdef Vec3 body_z(Vec4 q) noexcept
cpdef Axes body_axes(Vec4 q) noexcept
