"""The same jobs as mcbench's, written as well as each other tool allows.

Every peer can use all cores, produces every row, computes nothing twice, and has the same algebra
as mcbench's mechanism functions: a four-bar takes one root and one arctangent.
"""
