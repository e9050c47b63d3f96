"""Makes the weights of the echo suppressor's network from simulated calls. No real call is learned from.

The voices are from LibriSpeech, by Vassil Panayotov, Guoguo Chen, Daniel Povey and Sanjeev Khudanpur, who
took them from LibriVox (CC BY 4.0).
"""
