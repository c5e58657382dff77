mod adam;
mod kernels;
mod soap;
